"""The covariance of a map: rational quadratic terms, each with its own lay, and white noise.

    k(u, v) = Σ w (1 + r² / 2α)^−α + n δ(u, v),    r² = (u / a − s v / b)² + (v / b)²

A term has the variance w, the lengths a across and b along the lay, and the skew s. The rational
quadratic is a mixture of Gaussians of many lengths (Rasmussen and Williams 2006, section 4.2).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numba import njit

from turnfill.data.types import Floats
from turnfill.gp.simd import divide, zeros

TERMS = 5
ALPHA = 4  # the rational quadratic's exponent: nearly Gaussian, and needs no exp()
LEAST_NOISE = 1e-11  # as a share of the variance; keeps every factorisation positive
_LONG_TERM = 8

compiled = njit(cache=True, error_model="numpy", fastmath={"contract", "reassoc", "nsz", "arcp"})


@dataclass(frozen=True, eq=False)
class Kernel:
    """`parameters` has, for each term, the logarithms of its variance and of its lengths across
    and along the lay, and its skew against the lay. The noise's log variance comes last."""

    parameters: Floats

    @property
    def variances(self) -> Floats:
        return np.exp(self.parameters[:-1:4])

    @property
    def lengths(self) -> Floats:
        """[term, (across, along)] in µm."""
        return np.exp(self.parameters[:-1].reshape(TERMS, 4)[:, 1:3])

    @property
    def skews(self) -> Floats:
        return self.parameters[3::4]

    @cached_property
    def noise(self) -> float:
        return float(np.exp(self.parameters[-1]) + LEAST_NOISE * self.variances.sum())

    @cached_property
    def terms(self) -> Floats:
        """[term, (w, p, q, r)] for w / (1 + (p u − q v)² + (r v)²)^α."""
        across, along = 1 / (np.sqrt(2 * ALPHA) * self.lengths.T)
        return np.column_stack([self.variances, across, self.skews * along, along])

    def without_lay(self) -> "Kernel":
        """Only the terms that reach about as far across the lay as along it."""
        across, along = self.lengths.T
        parameters = self.parameters.copy()
        parameters[:-1:4] -= 30 * (along > _LONG_TERM * across)
        return Kernel(parameters)


@compiled
def covariances(terms: Floats, across: Any, along: Any) -> Any:
    """k at a vector register's worth of lags, noise left out."""
    above, below = zeros(), zeros() + 1.0  # summed as one fraction, since dividing is slow
    for k in range(TERMS):
        skewed, scaled = terms[k, 1] * across - terms[k, 2] * along, terms[k, 3] * along
        base = 1.0 + scaled * scaled + skewed * skewed
        power = (base * base) * (base * base)
        above, below = above * power + terms[k, 0] * below, below * power
    return divide(above, below)
