"""The exact posterior at the gaps, noise included, linear in the number of points."""

import numpy as np

from turnfill.data.types import Floats, Mask
from turnfill.gp.kalman.filter import Kalman, as_columns
from turnfill.gp.kalman.likelihood import gram_of, regress
from turnfill.gp.simd import padded
from turnfill.gp.terms import Covariance

_DRAWS_AT_ONCE = 32


class Posterior:
    """`mean` and `variance` of the heights at the `wanted` points, given those at `valid` ones."""

    def __init__(self, covariance: Covariance, heights: Floats, valid: Mask, wanted: Mask) -> None:
        self._covariance, self._at = covariance, np.flatnonzero(valid | wanted)
        at, shapes = self._at, len(covariance.shapes)
        self._wanted = wanted[at]
        self._observed = valid[at]
        kalman = Kalman(covariance, at, self._observed)
        columns = as_columns(
            covariance.shapes.take(at, axis=1), np.where(valid, heights, 0)[None, at]
        )
        kalman.innovate(columns)
        root, coefficients = regress(gram_of(columns, kalman.precision), shapes)
        kalman.smooth(columns)
        unexplained = columns[self._wanted]
        self._shape_spread = unexplained[:, :shapes] @ root
        self.mean: Floats = unexplained[:, :shapes] @ coefficients - unexplained[:, shapes]
        variance = (kalman.variance - kalman.backward_information()[0])[self._wanted]
        noise = covariance.noises.sum(axis=0)[wanted]
        self.variance: Floats = np.maximum(variance, noise) + (self._shape_spread**2).sum(axis=1)

    def centred_draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Joint draws less the mean, one a row: what conditioning leaves of a prior draw."""
        prior = Kalman(self._covariance, self._at, np.ones(len(self._at), bool))
        # Factorised again, since keeping it for every model of an average costs more memory.
        kalman = Kalman(self._covariance, self._at, self._observed)
        shapes = self._shape_spread.shape[1]
        draws = rng.standard_normal((count, shapes)) @ self._shape_spread.T
        for start in range(0, count, _DRAWS_AT_ONCE):
            batch = draws[start : start + _DRAWS_AT_ONCE]
            columns = rng.standard_normal((len(self._at), padded(len(batch))))
            prior.sample_prior(columns)
            kalman.innovate(columns)
            kalman.smooth(columns)
            batch += columns[self._wanted, : len(batch)].T
        return draws
