"""C = L D Lᵀ for windows of the process, as `filter` has it for points.

    C = S K₀ Sᵀ + P diag(noise) Pᵀ + diag(rounding)

K₀ is that of the chains alone. S and P are the windows' `surface_rows` and `noise_rows`.
"""

from collections.abc import Sequence

import numpy as np

from turnfill.data.types import Floats, Indices
from turnfill.gp.kalman import window_recursions
from turnfill.gp.kalman.chains import Chains
from turnfill.gp.observation import Windows
from turnfill.gp.terms import Covariance

_NONE = np.empty((0, 0))


class WindowKalman:
    """Covers the grid points `at`. It conditions on the `observed` windows, and gives the variance
    of `others` too. Columns have a row for each window of both, in the order in which they end."""

    def __init__(
        self,
        covariance: Covariance,
        at: Indices,
        observed: Windows,
        others: Sequence[Windows] = (),
    ) -> None:
        sets = [observed, *others]
        last = np.concatenate([each.last for each in sets])
        order = np.argsort(last, kind="stable")
        self.observed = order < len(observed.last)
        firsts = np.cumsum([0, *(each.of_surface.shape[1] for each in sets)])
        slot = np.concatenate(
            [each.slot + first for each, first in zip(sets, firsts, strict=False)]
        )
        ends = np.searchsorted(at, last[order], side="right") - 1
        self.chains = chains = Chains(covariance, at)
        self._path = (slot[order], ends, *chains.path)
        self.noise = covariance.noises.sum(axis=0)
        self._weights = np.hstack([each.of_surface[at] for each in sets])
        self._gain, self.variance, self._reach, self._surface_variance = window_recursions.factor(
            chains.loading,
            chains.cross(),
            self._weights,
            np.hstack([each.of_noise[at] for each in sets]) * np.sqrt(self.noise[at, None]),
            np.concatenate([each.rounding for each in sets])[order],
            self.observed,
            *self._path,
        )
        self.precision: Floats = self.observed / self.variance

    def innovate(self, columns: Floats, surface: Floats = _NONE) -> None:
        """In place: y becomes L⁻¹y."""
        loading, weights, gain, precision = (
            self.chains.loading,
            self._weights,
            self._gain,
            self.precision,
        )
        window_recursions.sweep_forward(
            columns, surface, loading, weights, gain, precision, *self._path
        )

    def smooth(self, columns: Floats, surface: Floats = _NONE) -> None:
        """In place: innovations become C⁻¹y / precision. `surface`, with a row for each point, has
        lost its posterior mean K₀SᵀC⁻¹y once it has gone through both sweeps."""
        window_recursions.sweep_backward(columns, surface, *self._factors)

    def backward_information(self) -> tuple[Floats, Floats]:
        """The variance of each window that later ones explain, and the surface's posterior one."""
        later, of_surface = window_recursions.backward_information(*self._factors)
        return later, np.maximum(self._surface_variance - of_surface, 0)

    @property
    def _factors(
        self,
    ) -> tuple[Floats, Floats, Floats, Floats, Floats, Indices, Indices, Floats, Indices, int]:
        own = self._weights, self._gain, self._reach, self.precision
        return self.chains.loading, *own, *self._path
