"""Exact algebra for any stationary kernel on a grid, cubic in the number of points.

Such a kernel has one value for each lag, so its matrix is gathered, not evaluated.
"""

import numpy as np
from scipy import linalg

from turnfill.data.types import Floats, Indices, Mask


def _matrix(by_lag: Floats, shapes: Floats, rows: Indices, columns: Indices) -> Floats:
    matrix = shapes[:, rows].T @ shapes[:, columns]
    for row, point in zip(matrix, rows, strict=True):
        row += by_lag[np.abs(columns - point)]
    return matrix


def _factor(by_lag: Floats, shapes: Floats, at: Indices) -> Floats:
    return linalg.cholesky(_matrix(by_lag, shapes, at, at).T, lower=True, overwrite_a=True)


def log_likelihood(
    by_lag: Floats, shapes: Floats, heights: Floats, at: Indices
) -> tuple[float, Floats]:
    """Of the heights at the points `at`, and its gradient by `by_lag`, which includes the noise.
    Each row of `shapes` has a standard normal coefficient."""
    lower = _factor(by_lag, shapes, at)
    weights = linalg.cho_solve((lower, True), heights[at])
    log_det = 2 * np.log(lower.diagonal()).sum()
    value = -0.5 * (weights @ heights[at] + log_det + len(at) * np.log(2 * np.pi))
    score = np.tril(np.outer(weights, weights) - linalg.lapack.dpotri(lower, lower=True)[0])
    lags = np.abs(at[:, None] - at)
    gradient = np.asarray(np.bincount(lags.ravel(), score.ravel(), len(by_lag)), float)
    gradient[0] /= 2
    return float(value), gradient


class DensePosterior:
    """`mean` and `variance` of the heights at the `wanted` points, given those at `valid` ones."""

    def __init__(
        self, by_lag: Floats, shapes: Floats, heights: Floats, valid: Mask, wanted: Mask
    ) -> None:
        given, asked = np.flatnonzero(valid), np.flatnonzero(wanted)
        lower = _factor(by_lag, shapes, given)
        white = linalg.solve_triangular(lower, heights[given], lower=True)
        reach = linalg.solve_triangular(lower, _matrix(by_lag, shapes, given, asked), lower=True)
        self._covariance = _matrix(by_lag, shapes, asked, asked) - reach.T @ reach
        self.mean: Floats = reach.T @ white
        self.variance: Floats = self._covariance.diagonal().copy()

    def centred_draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Joint draws less the mean, one a row."""
        return rng.standard_normal((count, len(self.mean))) @ linalg.cholesky(self._covariance)
