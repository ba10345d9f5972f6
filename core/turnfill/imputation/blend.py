"""Fills one trace of a map, from the trace itself and from the rows beside it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from turnfill.data.flagged import Surroundings
from turnfill.data.prior import Prior
from turnfill.data.types import Floats, Mask
from turnfill.gp.vecchia.kriging import NeighbourCounts
from turnfill.imputation.calibration import LOWEST_COVERAGE, band_scale, check_band
from turnfill.models.areal.areal import ArealFit
from turnfill.models.areal.holdout import hold_out
from turnfill.models.base import Fitted, HeldOut, Model, Prediction, SizeLimits
from turnfill.models.standardised import Standardised

_FIT_POINTS, _HELD_OUT_POINTS = 2500, 1000
_EFFORT = NeighbourCounts(14, 48)
_FEWEST_NEIGHBOURS = 300  # valid pixels beside the trace
_LEAST_GAIN = 1.01
_ERROR_CORRELATION = 0.8  # both models have seen the trace, so they are no independent witnesses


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
        return _BlendedFit(data, self.own.fit(data, prior), self.around)

    def find_outliers(self, data: Standardised, prior: Prior) -> Mask:
        return self.own.find_outliers(data, prior)


class _BlendedFit(Fitted):
    def __init__(self, data: Standardised, own: Fitted, around: Surroundings) -> None:
        self._data, self._own, self._around = data, own, around
        self.log_likelihood, self.reasons, self.notes = own.log_likelihood, own.reasons, own.notes
        self.summary = {**own.summary, "gain_over_trace_alone": 1.0}

    def cross_validate(self) -> HeldOut:
        return self._own.cross_validate()

    def unexplained(self, prediction: Prediction) -> Mask | None:
        return self._own.unexplained(prediction)

    def restore(self, band_scale: float, rng: np.random.Generator) -> Prediction | None:
        return self._own.restore(band_scale, rng)

    def predict(self, wanted: Mask, scale: float, rng: np.random.Generator) -> Prediction:
        data, around, alone = self._data, self._around, self._own.predict(wanted, scale, rng)
        z_um, pixels = around.z_um.astype(float), (around.rows[wanted], around.columns[wanted])
        z_um[pixels] = np.nan  # the trace's outliers too
        missing = np.isnan(z_um)
        if (~missing).sum() - data.valid.sum() < _FEWEST_NEIGHBOURS:
            return alone
        surface = ArealFit.fit(z_um, missing, around.dx_um, around.dy_um, _FIT_POINTS)
        held_out = hold_out(surface, missing, _HELD_OUT_POINTS)
        scale = band_scale(held_out.for_scale)
        check = check_band(held_out.for_check, scale, surface.scale_um)
        if check is None or check.coverage < LOWEST_COVERAGE:
            return alone
        targets = np.ravel_multi_index(pixels, missing.shape)
        found = surface.posterior(targets, [_EFFORT], len(alone.centred_draws), scale, rng)
        areal = Prediction(
            (found.mean - data.form_um[wanted]) / data.scale_um,
            found.variance / data.scale_um**2,
            found.centred_draws.T / data.scale_um,
        )
        blended = _blend(alone, areal, _areal_weights(alone.variance, areal.variance, wanted))
        gain = float(np.sqrt(alone.variance.sum() / blended.variance.sum()))
        if not gain > _LEAST_GAIN:
            return alone
        described = {**surface.described(), "band_widening": scale}
        self.summary = {**self.summary, "gain_over_trace_alone": gain, "areal": described}
        return blended


def _areal_weights(own: Floats, areal: Floats, gaps: Mask) -> Floats:
    """One weight for a whole gap, so that the blend adds no roughness of its own."""
    gap = ndimage.label(gaps)[0][gaps] - 1
    odds = (np.bincount(gap, own) / np.bincount(gap, areal)) ** 3
    return (odds / (1 + odds))[gap]


def _blend(own: Prediction, areal: Prediction, weights: Floats) -> Prediction:
    first, second = (1 - weights) * np.sqrt(own.variance), weights * np.sqrt(areal.variance)
    independent = first**2 + second**2
    variance = independent + 2 * _ERROR_CORRELATION * first * second
    draws = (1 - weights) * own.centred_draws + weights * areal.centred_draws
    mean = own.mean + weights * (areal.mean - own.mean)
    return Prediction(mean, variance, draws * np.sqrt(variance / independent))
