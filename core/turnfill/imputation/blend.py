"""Fills one trace of a map, from the trace itself and from the rows beside it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from turnfill.data.errors import Reason
from turnfill.data.flagged import Surroundings
from turnfill.data.prior import Prior
from turnfill.data.runs import runs
from turnfill.data.types import Floats, Indices, Mask
from turnfill.imputation.calibration import LOWEST_COVERAGE, band_scale, check_band
from turnfill.models.areal.model import ArealModel
from turnfill.models.base import Fitted, HeldOut, Model, Prediction, Residuals, SizeLimits
from turnfill.models.profile.auto import AutoModel
from turnfill.models.profile.tool import CRESTS_UNSEEN
from turnfill.models.standardised import Standardised

_FIT_POINTS, _FIXED_DRAWS = 2500, 32
_FEWEST_NEIGHBOURS = 300  # valid pixels beside the trace
_ERROR_CORRELATION = 0.8  # both models have seen the trace, so they are no independent witnesses
_CONTRADICTED = ("nose_radius_mismatch", "reference_mismatch")


@dataclass(frozen=True, eq=False)
class Blend:
    """The trace's own model knows the shape of a mark, and the areal one how this mark goes on
    along the lay. Each gap goes to the one that is surer of it."""

    SERVES = ("auto", "turned", "rough")

    own: Model
    around: Surroundings

    @property
    def limits(self) -> SizeLimits:
        return self.own.limits

    def fit(self, data: Standardised, prior: Prior) -> Fitted:
        own = self.own.fit(data, prior)
        if data.gaps.any() and (rows := _Rows.fit(data, self.around, own, prior)):
            return _BlendedFit(data, own, rows)
        own.summary = {**own.summary, "gain_over_trace_alone": 1.0}
        return own

    def find_outliers(self, data: Standardised, prior: Prior) -> Mask:
        return self.own.find_outliers(data, prior)


class _Rows:
    """The areal model of the rows around a trace. It answers in the trace's points and units."""

    def __init__(
        self,
        trace: Standardised,
        around: Surroundings,
        area: Standardised,
        model: ArealModel,
        prior: Prior,
    ) -> None:
        self._trace, self._area, self.fitted = trace, area, model.fit(area, prior)
        self._pixels = np.ravel_multi_index((around.rows, around.columns), area.gaps.shape)
        self._runs_along_x = np.ptp(around.columns) >= np.ptp(around.rows)
        self._gain = area.scale_um / trace.scale_um
        held_out = self.fitted.cross_validate()
        self.band_scale = band_scale(held_out.for_scale)
        self.check = check_band(held_out.for_check, self.band_scale, area.scale_um)

    @classmethod
    def fit(
        cls, trace: Standardised, around: Surroundings, own: Fitted, prior: Prior
    ) -> "_Rows | None":
        """None where they cannot be trusted to help."""
        z_um = around.z_um.astype(float)
        z_um[around.rows[trace.gaps], around.columns[trace.gaps]] = np.nan  # its outliers too
        gaps = np.isnan(z_um)
        if (~gaps).sum() - trace.valid.sum() < _FEWEST_NEIGHBOURS:
            return None
        if around.off_part is not None:
            gaps &= ~around.off_part
        area = Standardised.of(z_um, around.dx_um, around.dy_um, gaps)
        feed_um = own.summary["feed_um"]
        if has_marks := isinstance(feed_um, float):
            prior = replace(prior, feed_um=feed_um)
        model = ArealModel(AutoModel() if has_marks else None, around.lay, _FIT_POINTS)
        rows = cls(trace, around, area, model, prior)
        if rows.check is None or rows.check.coverage < LOWEST_COVERAGE:
            return None
        # Rows that have not found the marks would not know that they have lost the crests.
        is_blind = rows.fitted.summary["feed_um"] is None and CRESTS_UNSEEN in _codes(own.reasons)
        return None if is_blind else rows

    def predict(self, wanted: Mask, draws: int, rng: np.random.Generator) -> Prediction:
        pixels, gain = self._pixels[wanted], self._gain
        found = self.fitted.predict(self._marked(pixels), self.band_scale, rng, draws)
        order = np.argsort(np.argsort(pixels))
        mean = self._in_trace_units(found.mean[order], wanted)
        return Prediction(
            mean, gain**2 * found.variance[order], gain * found.centred_draws[:, order]
        )

    def residuals(self, points: Indices) -> Residuals:
        """Each run of these points is hidden as far to either side as a real gap reaches."""
        gaps, hidden = self._area.gaps, np.zeros(self._area.gaps.shape, bool)
        aside, along = np.unravel_index(self._pixels, gaps.shape)
        gaps, across = (gaps, hidden) if self._runs_along_x else (gaps.T, hidden.T)
        aside, along = (aside, along) if self._runs_along_x else (along, aside)
        starts, ends = runs(np.isin(np.arange(len(along)), points))
        patterns = np.random.default_rng(0).choice(np.flatnonzero(self._trace.gaps), len(starts))
        for start, end, real in zip(starts, ends, patterns, strict=True):
            low, high = (edges - aside[real] for edges in runs(gaps[:, along[real]]))
            k = np.searchsorted(high, 0, side="right")
            rows = (aside[start:end] + np.arange(low[k], high[k])[:, None]).clip(0, len(gaps) - 1)
            across[rows, along[start:end]] = True
        found = self.fitted.residuals(hidden, self._pixels[points])
        variances = (self._gain * self.band_scale) ** 2 * found.variances
        return Residuals(self._gain * found.errors, variances, points)

    def _in_trace_units(self, heights: Floats, points: Mask) -> Floats:
        offsets = self._area.form_um.ravel()[self._pixels[points]] - self._trace.form_um[points]
        return self._gain * heights + offsets / self._trace.scale_um

    def _marked(self, pixels: Indices) -> Mask:
        marked = np.zeros(self._area.gaps.shape, bool)
        marked.flat[pixels] = True
        return marked


class _BlendedFit(Fitted):
    def __init__(self, data: Standardised, own: Fitted, rows: _Rows) -> None:
        self._data, self._own, self._rows = data, own, rows
        self.log_likelihood, self.notes = own.log_likelihood, own.notes
        self.reasons = _reasons(own.reasons, rows.fitted.reasons)
        areal = {**rows.fitted.described, "band_widening": rows.band_scale}
        self.summary = {**own.summary, "areal": areal}

    def cross_validate(self) -> HeldOut:
        """Each model's band has its own scale, and the check is of their blend."""
        held_out = self._own.cross_validate()
        alone, scale = held_out.for_check, band_scale(held_out.for_scale)
        assert alone.points is not None
        if not len(alone.points):
            return held_out
        areal, variances = self._rows.residuals(alone.points), scale**2 * alone.variances
        hidden = np.isin(np.arange(len(self._data)), alone.points)
        weights = _areal_weights(variances, areal.variances, hidden)
        errors = alone.errors + weights * (areal.errors - alone.errors)
        variances = _variances(variances, areal.variances, weights, _ERROR_CORRELATION)
        return HeldOut(held_out.for_scale, Residuals(errors, variances / scale**2, alone.points))

    def predict(self, wanted: Mask, band_scale: float, rng: np.random.Generator) -> Prediction:
        alone = self._own.predict(wanted, band_scale, rng)
        areal = self._rows.predict(wanted, len(alone.centred_draws), rng)
        # The areal band rests on its draws, and no seed may move the mean.
        fixed = self._rows.predict(wanted, _FIXED_DRAWS, np.random.default_rng(0))
        weights = _areal_weights(alone.variance, fixed.variance, wanted)
        variance, of_draws = (
            _variances(alone.variance, areal.variance, weights, correlation)
            for correlation in (_ERROR_CORRELATION, 0.0)
        )
        draws = (1 - weights) * alone.centred_draws + weights * areal.centred_draws
        gain = float(np.sqrt(alone.variance.sum() / variance.sum()))
        self.summary = {**self.summary, "gain_over_trace_alone": gain}
        mean = alone.mean + weights * (areal.mean - alone.mean)
        return Prediction(mean, variance, draws * np.sqrt(variance / of_draws))

    def unexplained(self, prediction: Prediction) -> Mask | None:
        return self._own.unexplained(prediction)

    def restore(self, band_scale: float, rng: np.random.Generator) -> Prediction | None:
        return self._own.restore(band_scale, rng)

    def unbiased(self) -> Floats | None:
        return self._own.unbiased()


def _reasons(own: tuple[Reason, ...], areal: tuple[Reason, ...]) -> tuple[Reason, ...]:
    """A crest is unseen only if no row shows it, and any row may contradict a prior."""
    kept = [
        reason for reason in own if reason.code != CRESTS_UNSEEN or CRESTS_UNSEEN in _codes(areal)
    ]
    return (*kept, *(each for each in areal if each.code in set(_CONTRADICTED) - _codes(own)))


def _codes(reasons: tuple[Reason, ...]) -> set[str]:
    return {reason.code for reason in reasons}


def _areal_weights(own: Floats, areal: Floats, gaps: Mask) -> Floats:
    """One weight for a whole gap, so that the blend adds no roughness of its own."""
    gap = ndimage.label(gaps)[0][gaps] - 1
    odds = (np.bincount(gap, own) / np.bincount(gap, areal)) ** 3
    return (odds / (1 + odds))[gap]


def _variances(own: Floats, areal: Floats, weights: Floats, correlation: float) -> Floats:
    first, second = (1 - weights) * np.sqrt(own), weights * np.sqrt(areal)
    return first**2 + second**2 + 2 * correlation * first * second
