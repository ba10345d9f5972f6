"""The exact posterior at the gaps, noise included, linear in the number of points.

With U = Bᵀ less what K₀ alone predicts of it, and β and R from `regression`:

    mean = what K₀ alone predicts + U β,    covariance = that under K₀ alone + (U R)(U R)ᵀ
"""

import numpy as np

from turnfill.data.types import Floats, Mask
from turnfill.gp.kalman.batches import batches, empty_draws
from turnfill.gp.kalman.filter import Kalman, as_columns
from turnfill.gp.kalman.regression import gram_of, mix, regress
from turnfill.gp.terms import Covariance


class Posterior:
    """`mean` and `variance` of the heights at the `wanted` points, given those at `valid` ones."""

    def __init__(self, covariance: Covariance, heights: Floats, valid: Mask, wanted: Mask) -> None:
        at, shapes = np.flatnonzero(valid | wanted), len(covariance.shapes)
        is_wanted = wanted[at]
        self._kalman = kalman = Kalman(covariance, at, valid[at])
        columns = as_columns(covariance.shapes, at, spare=1)
        columns[:, shapes] = np.where(valid, heights, 0)[at]
        kalman.innovate(columns)
        root, coefficients = regress(gram_of(columns, kalman.precision), shapes)
        kalman.smooth(columns)
        columns = columns[is_wanted]
        mix(columns, root, coefficients)
        self._shape_spread = spread = columns[:, :shapes]
        self.mean: Floats = -columns[:, shapes]
        variance = np.maximum(kalman.variance - kalman.backward_information()[0], kalman.noise)
        self.variance: Floats = variance[is_wanted] + np.einsum("ij,ij->i", spread, spread)

    def centred_draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Joint draws less the mean, one a row."""
        draws, spread = empty_draws(count, len(self.mean)), self._shape_spread
        coefficients = rng.standard_normal((count, spread.shape[1]))
        for some in batches(*draws.shape):
            draws[some] = coefficients[some] @ spread.T
        self._kalman.add_posterior_draws(draws, rng)
        return draws
