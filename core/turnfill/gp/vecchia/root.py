"""The chain as a root L of the posterior covariance, C = L Lᵀ.

With the kriging weights as the rows of a strictly triangular W, and the σ on a diagonal S, a draw
is d = W d + S ε. So L = (I − W)⁻¹ S: one pass along the chain applies it, and one pass back Lᵀ.
"""

from dataclasses import dataclass

import numpy as np

from turnfill.data.types import Floats, Indices
from turnfill.gp.vecchia.kernel import compiled
from turnfill.gp.vecchia.stencils import Stencils


@dataclass(frozen=True, eq=False)
class Root:
    shape: tuple[int, ...]
    links: list[tuple[Stencils, Indices]]  # each with its targets
    chain: Indices  # all targets, in their order
    sigmas: Floats

    def times(self, normals: Floats) -> Floats:
        """L ε as a map, which is 0 at measured pixels."""
        field = np.zeros(self.shape, np.float32)
        field.put(self.chain, self.sigmas * normals)
        for stencils, targets in self.links:
            _pass_on(stencils, targets, field.ravel(), False)
        return field

    def transposed_times(self, field: Floats) -> Floats:
        flat = field.astype(np.float32).ravel()
        for stencils, targets in reversed(self.links):
            _pass_on(stencils, targets, flat, True)
        return self.sigmas * flat[self.chain]


@compiled
def _pass_on(stencils: Stencils, targets: Indices, field: Floats, backwards: bool) -> None:
    of_target, counts, lags, weights, _ = stencils
    for step in range(len(targets)):
        job = len(targets) - 1 - step if backwards else step
        target, stencil = targets[job], np.uint64(of_target[job])
        value = np.float64(field[target])
        if backwards:
            for j in range(counts[stencil]):
                field[np.uint64(target + lags[stencil, j])] += weights[stencil, j] * value
        else:
            for j in range(counts[stencil]):
                value += weights[stencil, j] * field[np.uint64(target + lags[stencil, j])]
            field[target] = value
