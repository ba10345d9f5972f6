"""The areal model, as the driver wants it: form, the profile that all rows share, and the rest."""

from dataclasses import dataclass

import numpy as np

from turnfill.data.form import fit_form
from turnfill.data.lay import Lay
from turnfill.data.prior import Prior
from turnfill.data.types import Floats, Indices, Mask
from turnfill.flagging.direction import find_lay
from turnfill.gp.vecchia.kriging import NeighbourCounts
from turnfill.gp.vecchia.neighbours import plan_search
from turnfill.gp.vecchia.posterior import SharedError
from turnfill.models.areal.areal import ArealFit
from turnfill.models.areal.dark_patches import dark_patches
from turnfill.models.areal.defects import find_defects
from turnfill.models.areal.holdout import pixels_to_hide
from turnfill.models.areal.marks import Marks
from turnfill.models.areal.outliers import find_outliers
from turnfill.models.areal.pooling import pool
from turnfill.models.areal.prefilter import Prefilter
from turnfill.models.areal.steep_gaps import shift_for_steepness
from turnfill.models.base import Fitted, HeldOut, Model, Prediction, Residuals, SizeLimits
from turnfill.models.standardised import Standardised

# By the number of pixels to fill: the draws, and the neighbours from the chain's last level to its
# first. Most pixels are in the last levels, and most of the accuracy is in the first.
_PLANS = (
    (5_000, 200, ((16, 64),)),
    (50_000, 104, ((6, 24), (6, 24), (10, 32), (16, 48))),
    (300_000, 48, ((2, 12), (4, 16), (6, 20), (8, 28), (12, 36), (16, 40), (24, 56))),
    (np.inf, 24, ((2, 7), (2, 8), (3, 10), (3, 12), (4, 14), (6, 18), (8, 24), (12, 32), (16, 40))),
)
_MOST_PIXELS_FOR_STEEPNESS = 1_000_000  # beyond, it would take longer than all the rest
_BENDING_SHARE = 0.2  # of the variance: spikes that hold so much have bent the form
_MOST_ROUGHENING = 1.5  # of a map by taking off its profile: beyond that, its rows share none
_LEAST_REST = 1e-4  # of the RMS height, for a map that is nothing but its profile


@dataclass(frozen=True)
class ArealModel:
    marks_model: Model | None  # for the pooled profile; None where no marks are sought
    lay: Lay | None = None  # where it is known already
    points: int = 8000  # that the kernel is fitted on; each held-out set has a third as many
    limits = SizeLimits(
        4096 * 4096,
        16,
        0,
        0.2,
        'Export a smaller field or a coarser grid, or set extent = "profile"',
    )

    def fit(self, data: Standardised, prior: Prior) -> "MapFit":
        if prior.instrument and prior.instrument.prefilter_um:
            return FilteredMapFit(Prefilter.of(data, prior.instrument.prefilter_um), prior, self)
        return MapFit(data, prior, self)

    def find_outliers(self, data: Standardised, prior: Prior) -> Mask:
        fitted = MapFit(data, prior, ArealModel(None, self.lay, self.points))
        return find_outliers(fitted.rest, fitted.lay)


class MapFit(Fitted):
    """The heights are `baseline + scale * rest`."""

    def __init__(self, data: Standardised, prior: Prior, model: ArealModel) -> None:
        self._data, self._points, steps = data, model.points, (data.dx_um, data.dy_um or data.dx_um)
        measured = np.where(data.valid, data.heights, np.nan)
        heights, self.lay, suspects, baseline = _levelled(measured, steps, model.lay, prior)
        self._marks: Marks | None = None
        marks = None
        if model.marks_model is not None:
            pooled = pool(heights, data.gaps | suspects, *steps, self.lay)
            marks = Marks.fit(pooled, data.scale_um, model.marks_model, prior)
        self.summary = {"name": "rough", "feed_um": None}
        if marks is not None:
            self.reasons, self.notes = marks.fitted.reasons, marks.fitted.notes
            self.summary = marks.fitted.summary
            self._shared = marks.shared(data.scale_um)
            shared = self._shared.heights()
            if _bends(heights - shared) < _MOST_ROUGHENING * _bends(heights):
                self._marks, baseline = marks, baseline + shared
        measured -= baseline
        kept = measured[data.valid & ~suspects]
        self._baseline = baseline
        self._scale = max(float(np.sqrt(kept @ kept / len(kept))), _LEAST_REST)
        measured /= self._scale
        search = plan_search(measured.shape, *steps, self.lay)
        self.rest = ArealFit.fit(measured, suspects, data.gaps, search, model.points)
        per_point = self.rest.log_likelihood_per_point() - np.log(self._scale)
        self.log_likelihood = per_point * float(data.valid.sum())
        self.described = {
            "lay_degrees": self.lay.degrees,
            "mark_radius_um": 1 / abs(self.lay.curvature) if self.lay.curvature else None,
            **self.rest.described(self._scale * data.scale_um),
        }
        self.summary = {**self.summary, **self.described}

    def cross_validate(self) -> HeldOut:
        sets = pixels_to_hide(self.rest, self._data.gaps, self._points // 3)
        return HeldOut(*(self.residuals(*each) for each in sets))

    def residuals(self, hidden: Mask, targets: Indices) -> Residuals:
        """At measured pixels, when all those `hidden` are gaps."""
        errors, variances = self.rest.errors_without(hidden, targets)
        return Residuals(-self._scale * errors, self._scale**2 * variances, targets)

    def predict(
        self, wanted: Mask, band_scale: float, rng: np.random.Generator, draws: int | None = None
    ) -> Prediction:
        targets = np.flatnonzero(wanted)
        _, count, plan = next(plan for plan in _PLANS if len(targets) <= plan[0])
        count = draws or count
        if self._marks is None:
            shared = SharedError.none(wanted.size, count)
        else:
            shared = self._marks.shared_error(count, self._scale * self._data.scale_um, rng)
        counts = [NeighbourCounts(*level) for level in plan]
        data = self._data
        reads_gaps = wanted.size <= _MOST_PIXELS_FOR_STEEPNESS and np.array_equal(wanted, data.gaps)
        found = self.rest.posterior(targets, counts, shared, band_scale, rng, with_root=reads_gaps)
        found.centred_draws[:] *= self._scale
        mean = np.broadcast_to(self._baseline, wanted.shape)[wanted] + self._scale * found.mean
        if found.root is not None:
            completed, on_part = self._completed(mean) / self._scale, data.valid | data.gaps
            mean += (
                self._scale * shift_for_steepness(completed, wanted, on_part, found.root)[wanted]
            )
        return Prediction(mean, self._scale**2 * found.variance, found.centred_draws)

    def unexplained(self, prediction: Prediction) -> Mask:
        data, marks, completed = self._data, self._marks, self._completed(prediction.mean)
        if marks is None:
            return dark_patches(data, completed, self.lay, None)
        patches = dark_patches(data, completed, self.lay, self._shared.odds_of_loss())
        return patches | (marks.unexplained() & data.gaps)

    def _completed(self, mean: Floats) -> Floats:
        heights = self._data.heights.copy()
        heights[self._data.gaps] = mean
        return heights


class FilteredMapFit(MapFit):
    """It is fitted and checked on the heights before the prefilter, and predicts the export."""

    def __init__(self, prefilter: Prefilter, prior: Prior, model: ArealModel) -> None:
        super().__init__(prefilter.undone(), prior, model)
        self._prefilter, self._filled = prefilter, self._data.heights.copy()

    def predict(
        self, wanted: Mask, band_scale: float, rng: np.random.Generator, draws: int | None = None
    ) -> Prediction:
        near = self._data.gaps & self._prefilter.near(wanted)
        found = super().predict(near, band_scale, rng, draws)
        self._filled[near] = found.mean
        return self._prefilter.filtered(self._filled, found.centred_draws, near, wanted)

    def unbiased(self) -> Floats:
        """Once all gaps have been predicted."""
        return self._prefilter.unbiased(self._filled)


def _levelled(
    measured: Floats, steps: tuple[float, float], known: Lay | None, prior: Prior
) -> tuple[Floats, Lay, Mask, Floats]:
    """The heights without the suspected defects, the lay, those suspects, and what had to be taken
    off the heights because the suspects had bent the form."""
    lay = known or find_lay(measured, *steps, prior.feed_um)
    suspects = find_defects(measured, *steps, lay)
    bend: Floats = np.zeros(1)
    if np.sum(measured[suspects] ** 2) > _BENDING_SHARE * np.isfinite(measured).sum():
        bend = fit_form(np.where(suspects, np.nan, measured), cautious=True)
        measured = measured - bend
        lay = known or find_lay(np.where(suspects, np.nan, measured), *steps, prior.feed_um)
        suspects = find_defects(measured, *steps, lay)
    return np.where(suspects, np.nan, measured), lay, suspects, bend


def _bends(heights: Floats) -> float:
    """The sum of absolute second differences, on some rows and columns."""
    lines = (each[:: 1 + len(each) // 16] for each in (heights, heights.T))
    return float(sum(np.nansum(np.abs(np.diff(each, 2))) for each in lines))
