"""Weighs the shapes that a mark may have against the measured points and against the gaps.

The points speak through their `Evidence`, which is normal. The gaps do not, so they weigh draws
from the mixture of all families, whose mean and covariance then stand for it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg
from scipy.special import softmax

from turnfill.data.types import Floats
from turnfill.gp.optimise import Evidence
from turnfill.models.profile import harmonics
from turnfill.models.profile.outline import OutlineModel
from turnfill.models.profile.shapes import MOST_ROWS, Family, Weighed

_PAIRS = 400  # of opposite draws, which leave no chance in the mean of a normal law
_WEAR_MODES = 6  # on which the gaps can be told from chance
_FEWEST_DRAWS = 80  # in effect
_PLACES = 64
# Where the points say nearly all, what is left of the prior is mostly rounding. If that lay far
# from them, it would drag the noise up.
_LEAST_PRIOR_SHARE, _FURTHEST_PRIOR = 0.03, 2.0


@dataclass(frozen=True, eq=False)
class Outline:
    mean: Floats
    modes: Floats  # [mode, coefficient]: a root of the covariance, the widest first
    evidence: Evidence
    heights: Floats  # of the draws, from valley to crest
    weights: Floats

    def height(self) -> tuple[float, float]:
        """Its mean and its standard deviation."""
        mean = float(self.weights @ self.heights)
        return mean, float(np.sqrt(self.weights @ (self.heights - mean) ** 2))

    def as_prior(self, count: int) -> tuple[Floats, Floats]:
        """The mean and `count` rows of a normal prior that the points turn into this posterior,
        so that a filter which sees them again does not count them twice."""
        precision, modes = self.evidence.precision, self.modes[:count]
        values, vectors = np.linalg.eigh(modes @ precision @ modes.T)
        left, axes = np.maximum(1 - values, _LEAST_PRIOR_SHARE), vectors.T @ modes
        rows = axes / np.sqrt(left)[:, None]
        offsets = rows @ (precision @ self.mean - self.evidence.score)
        return self.mean + offsets.clip(-_FURTHEST_PRIOR, _FURTHEST_PRIOR) @ rows, rows


class OutlineInference:
    """Fits the model's wear once, to the likeliest of `families`, and weighs others under it."""

    def __init__(
        self,
        evidence: Evidence,
        model: OutlineModel,
        families: Sequence[Family],
        gap_log_likelihood: Callable[[Floats], Floats],
    ) -> None:
        values, vectors = np.linalg.eigh(evidence.precision)
        kept = values > max(1e-9 * values[-1], 1e-9)
        design = (vectors[:, kept] * np.sqrt(values[kept])).T
        target = vectors[:, kept].T @ evidence.score / np.sqrt(values[kept])
        self._evidence = Evidence(design.T @ design, design.T @ target)
        self._gap_log_likelihood = gap_log_likelihood
        self._set_wear(model.wear_variances())
        if not model.is_fitted:
            weighed = [Weighed.of(family, self._without_wear) for family in families]
            best = max(weighed, key=lambda each: np.logaddexp.reduce(each.log_weights.ravel()))
            model.fit_wear(design, target, *best.likeliest())
            self._set_wear(model.wear_variances())

    def _set_wear(self, variances: Floats) -> None:
        """Integrates it out. Given the shape, its covariance is SᵀS = (W⁻¹ + Λ)⁻¹."""
        precision, score, size = self._evidence.precision, self._evidence.score, np.sqrt(variances)
        lower = linalg.cholesky(np.eye(len(size)) + size[:, None] * precision * size, lower=True)
        self._wear = linalg.solve_triangular(lower, np.diag(size), lower=True)
        link = self._wear @ precision
        self._without_wear = Evidence(
            precision - link.T @ link, score - link.T @ (self._wear @ score)
        )

    def posterior(self, families: Sequence[Family]) -> Outline:
        weighed = [Weighed.of(family, self._without_wear) for family in families]
        logs = np.concatenate([each.log_weights.ravel() for each in weighed])
        # Drawn by the root of the weights, so that the gaps can still favour an unlikely shape.
        picks = np.searchsorted(np.cumsum(softmax(logs / 2)), (np.arange(_PAIRS) + 0.5) / _PAIRS)
        picks, size = np.repeat(picks, 2), len(self._wear)
        normals = _normals(size)
        starts = np.cumsum([0, *(each.log_weights.size for each in weighed)])
        owner = np.searchsorted(starts, picks, side="right") - 1
        shapes = np.concatenate(
            [
                each.draws(picks[owner == k] - starts[k], normals[owner == k])
                for k, each in enumerate(weighed)
            ]
        )
        of_wear = self._wear.T @ self._wear
        centres = shapes + (self._evidence.score - shapes @ self._evidence.precision) @ of_wear
        wear = normals[:, MOST_ROWS:] @ self._wear
        weights = _tempered(logs[picks] / 2, self._gap_log_likelihood(centres + wear))

        mean = weights @ centres
        covariance = (centres - mean).T * weights @ (centres - mean) + of_wear
        widest = np.linalg.eigh(of_wear)[1][:, -_WEAR_MODES:]
        mean += widest @ (widest.T @ (weights @ wear))
        variances, modes = np.linalg.eigh(covariance)
        modes = (modes * np.sqrt(variances.clip(0))).T[::-1]
        heights = np.ptp((centres + wear) @ harmonics.grid_rows(_PLACES, size), axis=1)
        return Outline(mean, modes, self._evidence, heights, weights)


def _tempered(log_weights: Floats, of_gaps: Floats) -> Floats:
    """The gaps count for less where a few draws would take all the weight, and feign certainty."""
    trials = softmax(log_weights + 0.7 ** np.arange(12)[:, None] * of_gaps, axis=1)
    is_broad = 1 / (trials**2).sum(axis=1) >= _FEWEST_DRAWS
    return trials[np.argmax(is_broad) if is_broad.any() else -1]


@cache
def _normals(size: int) -> Floats:
    """The same for every part and seed: they are nodes of an integral, not a sample to deliver."""
    half = np.random.default_rng(0).standard_normal((_PAIRS, 1, MOST_ROWS + size))
    return (half * [[1], [-1]]).reshape(2 * _PAIRS, -1)
