"""The areal model, as the driver wants it."""

from dataclasses import dataclass

import numpy as np

from turnfill.data.prior import Prior
from turnfill.data.types import Mask
from turnfill.gp.vecchia.kriging import NeighbourCounts
from turnfill.models.areal.areal import ArealFit
from turnfill.models.areal.holdout import hold_out
from turnfill.models.areal.marks import find_marks
from turnfill.models.areal.outliers import find_outliers
from turnfill.models.areal.outline import with_outline
from turnfill.models.base import Fitted, HeldOut, Prediction, SizeLimits
from turnfill.models.profile.auto import AutoModel
from turnfill.models.standardised import Standardised

_FIT_POINTS, _HELD_OUT_POINTS = 8000, 4000
# By the number of pixels to fill: the draws, and the effort from the chain's last level to its
# first. Most pixels are in the last levels, and most of the accuracy is in the first.
_PLANS = (
    (5_000, 200, ((16, 64),)),
    (50_000, 100, ((6, 24), (6, 24), (10, 32), (16, 48))),
    (300_000, 48, ((2, 12), (4, 16), (6, 20), (8, 28), (12, 36), (16, 40), (24, 56))),
    (np.inf, 32, ((2, 7), (2, 8), (2, 10), (4, 14), (6, 18), (8, 24), (12, 32), (20, 48))),
)


@dataclass(frozen=True)
class ArealModel:
    marks_model: AutoModel | None  # for a strip across the lay; None where no marks are sought
    limits = SizeLimits(
        4096 * 4096,
        16,
        0,
        0.2,
        'Export a smaller field or a coarser grid, or set extent = "profile"',
    )

    def fit(self, data: Standardised, prior: Prior) -> "MapFit":
        return MapFit(data, prior, self.marks_model)

    def find_outliers(self, data: Standardised, prior: Prior) -> Mask:
        return find_outliers(_fit_surface(data))


class MapFit(Fitted):
    def __init__(self, data: Standardised, prior: Prior, marks_model: AutoModel | None) -> None:
        self._data, surface = data, _fit_surface(data)
        # Before the outline is fitted, which would have seen the hidden pixels.
        self._held_out = hold_out(surface, data.gaps, _HELD_OUT_POINTS)
        marks = None
        if marks_model is not None:
            marks, self.reasons = find_marks(surface, marks_model, prior)
        self._surface = with_outline(surface, marks) if marks else surface
        per_point = self._surface.log_likelihood_per_point()
        per_point -= np.log(surface.scale_um / data.scale_um)
        self.log_likelihood = per_point * float(data.valid.sum())
        self.summary = {
            "name": "turned" if marks else "rough",
            "feed_um": marks.feed_um if marks else None,
            **surface.described(),
        }

    def cross_validate(self) -> HeldOut:
        return self._held_out

    def predict(self, wanted: Mask, band_scale: float, rng: np.random.Generator) -> Prediction:
        data, targets = self._data, np.flatnonzero(wanted)
        _, count, plan = next(plan for plan in _PLANS if len(targets) <= plan[0])
        counts = [NeighbourCounts(*level) for level in plan]
        found = self._surface.posterior(targets, counts, count, band_scale, rng)
        draws = np.empty(found.centred_draws.shape[::-1], np.float32)
        for start in range(0, len(targets), 4096):  # in pieces that the cache can turn round
            piece = slice(start, start + 4096)
            draws[:, piece] = found.centred_draws[piece].T / data.scale_um
        mean = (found.mean - data.form_um[wanted]) / data.scale_um
        return Prediction(mean, found.variance / data.scale_um**2, draws)


def _fit_surface(data: Standardised) -> ArealFit:
    return ArealFit.fit(data.z_um, data.gaps, data.dx_um, data.dy_um or data.dx_um, _FIT_POINTS)
