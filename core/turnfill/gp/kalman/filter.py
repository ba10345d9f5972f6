"""K₀ = L D Lᵀ over a set of points, with L unit lower triangular, and what follows from it.

Columns are [point, vector] arrays, padded to whole lanes. L⁻¹y are y's innovations: each value less
its prediction from the observed points before it. D is their `variance`.
"""

import numpy as np

from turnfill.data.types import Floats, Indices, Mask
from turnfill.gp.kalman import products, recursions
from turnfill.gp.kalman.batches import batches
from turnfill.gp.kalman.chains import Chains
from turnfill.gp.simd import padded
from turnfill.gp.terms import Covariance

_NONE = np.empty((0, 0))


def as_columns(rows: Floats, at: Indices, spare: int = 0) -> Floats:
    """The rows at these points, as columns, and at least `spare` more that hold zeros."""
    return products.gather(rows, np.arange(len(rows)), np.ones(len(rows)), at, spare)


class Kalman:
    """Covers the grid points `at`, and conditions on those of them that are `observed`."""

    def __init__(
        self, covariance: Covariance, at: Indices, observed: Mask, for_gradient: bool = False
    ) -> None:
        self.chains = chains = Chains(covariance, at)
        self._cross, self._history = chains.cross(), _NONE
        if for_gradient:
            self._history = np.empty((len(at) * chains.states + 1, padded(chains.states)))
            self._history[-1] = 0  # read, shifted by one, with the row before it
        self.noise = covariance.noises.sum(axis=0)[at]
        self._gain, self.variance = recursions.factor(
            chains.loading, self._cross, self.noise, observed, *chains.path, self._history
        )
        if not for_gradient:
            self._cross = _NONE
        self.precision: Floats = observed / self.variance

    @property
    def _factors(self) -> tuple[Floats, Floats, Floats, Floats, Indices, int]:
        return self.chains.loading, self._gain, self.precision, *self.chains.path

    def innovate(self, columns: Floats) -> None:
        """In place: y becomes L⁻¹y."""
        recursions.sweep_forward(columns, *self._factors, False)

    def sample_prior(self, columns: Floats) -> None:
        """In place: standard normal numbers ξ become L √D ξ, draws from the prior."""
        columns *= np.sqrt(self.variance)[:, None]
        recursions.sweep_forward(columns, *self._factors, True)

    def smooth(self, columns: Floats) -> None:
        """In place: innovations become K₀⁻¹y / precision where observed, y − mean elsewhere."""
        recursions.sweep_backward(columns, *self._factors)

    def backward_information(self) -> tuple[Floats, Floats, Floats]:
        """The variance that later points explain at each point. If built for the gradient, also
        the derivatives of log det K₀ by each chain's log variance and log length."""
        chains = self.chains
        later, *sums = recursions.backward_information(
            *self._factors, self._cross, chains.strides, self._history, _NONE, _NONE
        )
        by_variance, by_own, by_next = (values[: chains.states] for values in sums)
        by_length = 2 * chains.rates * (by_next * (chains.below >= 1) - by_own)
        by_chain = np.add.reduceat([by_variance, by_length], chains.heads, axis=1)
        return later, by_chain[0], by_chain[1]

    def add_posterior_draws(self, draws: Floats, rng: np.random.Generator) -> None:
        """To `draws[draw, point]`, at the points that are not observed: joint samples less their
        mean. They are drawn from the last point back, each given those after it."""
        chains, wanted = self.chains, self.precision == 0
        sensitivity = np.empty((wanted.sum(), chains.loading.shape[1]))
        # Rounding must not leave a point surer than it is, or its error would grow from there on.
        bounds = np.array([self.variance, np.maximum(self.noise, 1e-9 * self.variance)])
        later = recursions.backward_information(
            *self._factors, _NONE, chains.strides, _NONE, bounds, sensitivity
        )[0]
        deviation = np.sqrt(np.maximum(self.variance - later, bounds[1]))[wanted]
        for batch in (draws[some] for some in batches(*draws.shape)):
            columns = rng.standard_normal((len(deviation), padded(len(batch))))
            recursions.sample_backward(columns, sensitivity, deviation, *self._factors)
            batch += columns[:, : len(batch)].T
