"""A fitted Gaussian process along a trace, as the driver wants it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from turnfill.data.errors import Reason
from turnfill.data.runs import runs
from turnfill.data.types import Floats, Mask
from turnfill.models.base import Fitted, HeldOut, Prediction, Residuals, SizeLimits
from turnfill.models.profile.unexplained import unexplained_gaps
from turnfill.models.standardised import Standardised

LIMITS = SizeLimits(250_000, 10, 50, 0.15, "Export it in parts, or with a larger step")
DRAWS = 120

_TURNS = 5


class Posterior(Protocol):
    mean: Floats
    variance: Floats

    def centred_draws(self, count: int, rng: np.random.Generator) -> Floats: ...


class GaussianProcess(Protocol):
    @property
    def log_likelihood(self) -> float: ...

    def predict(self, given: Mask, wanted: Mask) -> Posterior: ...


P = TypeVar("P", bound=GaussianProcess)


@dataclass(eq=False)
class ProfileFit(Fitted, Generic[P]):
    data: Standardised
    process: P
    summary: Mapping[str, object]
    reasons: tuple[Reason, ...] = ()

    def __post_init__(self) -> None:
        self.log_likelihood = self.process.log_likelihood

    def predict(self, wanted: Mask, band_scale: float, rng: np.random.Generator) -> Prediction:
        posterior = self.process.predict(self.data.valid, wanted)
        draws = posterior.centred_draws(DRAWS, rng)
        draws *= band_scale
        return Prediction(posterior.mean, band_scale**2 * posterior.variance, draws)

    def unexplained(self, prediction: Prediction) -> Mask | None:
        completed = self.data.heights.copy()
        completed[self.data.gaps] = prediction.mean
        return unexplained_gaps(self.data, completed, self.places())

    def places(self) -> Floats | None:
        """Of the points, counted in marks, if there are any."""
        return None

    def cross_validate(self) -> HeldOut:
        first, second, third = folds_like_gaps(self.data.valid, self.data.gaps)
        return HeldOut(self.residuals(first, second), self.residuals(third))

    def residuals(self, *folds: Mask) -> Residuals:
        valid = self.data.valid
        found = [np.empty((3, 0))]
        for fold in folds:
            if 0 < fold.sum() < valid.sum() - 3:
                posterior = self.process.predict(valid & ~fold, fold)
                errors = posterior.mean - self.data.heights[fold]
                found.append(np.array([errors, posterior.variance, np.flatnonzero(fold)]))
        errors, variances, points = np.concatenate(found, axis=1)
        return Residuals(errors, variances, points.astype(int))


def folds_like_gaps(valid: Mask, gaps: Mask) -> list[Mask]:
    """Three sets of valid points. The trace is cut into lengths of its gaps, which take turns."""
    starts, ends = runs(gaps)
    lengths = np.minimum(ends - starts if len(starts) else [1], max(1, len(valid) // (2 * _TURNS)))
    cuts = np.cumsum(np.random.default_rng(0).choice(np.sort(lengths), len(valid)))
    turn = np.searchsorted(cuts, np.arange(len(valid)), side="right") % _TURNS
    return [valid & (turn == fold) for fold in (0, 2, 4)]
