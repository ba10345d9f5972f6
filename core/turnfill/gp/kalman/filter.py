"""The chains and the noise of a covariance, factorised over a set of points."""

import numpy as np

from turnfill.data.types import Floats, Indices, Mask
from turnfill.gp.kalman import products, recursions
from turnfill.gp.simd import LANES, padded
from turnfill.gp.terms import Covariance

_NO_HISTORY = np.empty(0)


def as_columns(*blocks: Floats) -> Floats:
    """The rows of all blocks as columns, padded with zeros to whole lanes."""
    count, width = blocks[0].shape[1], padded(sum(map(len, blocks)))
    columns = recursions.aligned_zeros(count * width).reshape(count, width)
    start = 0
    for block in blocks:
        columns[:, start : start + len(block)] = block.T
        start += len(block)
    return columns


class Kalman:
    """Covers the grid points `at`, and conditions on those of them that are `observed`."""

    def __init__(
        self, covariance: Covariance, at: Indices, observed: Mask, for_gradient: bool = False
    ) -> None:
        orders = covariance.orders
        self._orders, self._chain_rates = orders, covariance.rates
        self._heads = np.cumsum(orders) - orders
        self._chain = np.repeat(np.arange(len(orders)), orders)
        self._states = states = len(self._chain)
        depth = np.arange(states) - self._heads[self._chain]
        self._below = orders[self._chain] - depth - 1
        self._rates = self._chain_rates[self._chain]

        strides = np.concatenate([[1], at[1:] - at[:-1]])
        occurs = np.bincount(strides) > 0
        self._strides, self._steps = np.flatnonzero(occurs) * 1.0, (occurs.cumsum() - 1)[strides]
        self._bands = self._transitions()

        self._chain_loadings = covariance.loadings.take(at, axis=1)
        placement = np.zeros((2, len(orders), padded(states)))
        placement[0, np.arange(len(orders)), self._heads] = 1
        placement[1, self._chain, np.arange(states)] = products.KERNEL[orders[self._chain], depth]
        self._loading, self._cross = (self._chain_loadings.T @ each for each in placement)

        self._history = _NO_HISTORY
        if for_gradient:
            self._history = np.empty(len(at) * states * padded(states) + LANES)
            self._history[-LANES:] = 0
        noise = covariance.noises.sum(axis=0)[at]
        self._gain, self.variance = recursions.factor(
            self._loading, self._cross, noise, observed, *self._path, self._history
        )
        self.precision = observed / self.variance

    @property
    def _path(self) -> tuple[Floats, Indices, int]:
        return self._bands, self._steps, self._states

    def _transitions(self) -> Floats:
        states = self._states
        t = self._strides[:, None] * self._rates
        bands = np.zeros((len(t), 5, padded(states)))
        bands[:, 0, :states] = decay = np.where(t < 100, np.exp(-t.clip(max=100)), 0)
        bands[:, 1, :states] = decay * t * (self._below >= 1)
        bands[:, 2, :states] = decay * t * t / 2 * (self._below >= 2)
        bands[:, 3, 1:], bands[:, 4, 2:] = bands[:, 1, :-1], bands[:, 2, :-2]
        return bands

    def innovate(self, columns: Floats) -> None:
        """In place: each value less its prediction from the observed points before it."""
        self._forward(columns, sample_prior=False)

    def sample_prior(self, columns: Floats) -> None:
        """In place: standard normal numbers become draws from the prior."""
        columns *= np.sqrt(self.variance)[:, None]
        self._forward(columns, sample_prior=True)

    def _forward(self, columns: Floats, sample_prior: bool) -> None:
        recursions.sweep_forward(
            columns, self._loading, self._gain, self.precision, *self._path, sample_prior
        )

    def smooth(self, columns: Floats) -> None:
        """In place: innovations become K⁻¹y / precision where observed, y − mean elsewhere."""
        recursions.sweep_backward(columns, self._loading, self._gain, self.precision, *self._path)

    def backward_information(self) -> tuple[Floats, Floats, Floats]:
        """The variance that later points explain at each point, and the derivatives of log det K
        by each chain's log variance and, if built for the gradient, by its log length."""
        later, *sums = recursions.backward_information(
            self._loading,
            self._cross,
            self._gain,
            self.precision,
            self._bands,
            self._steps,
            self._strides,
            self._states,
            self._history,
        )
        by_variance, by_own, by_next = (values[: self._states] for values in sums)
        by_length = 2 * self._rates * (by_next * (self._below >= 1) - by_own)
        by_chain = np.add.reduceat([by_variance, by_length], self._heads, axis=1)
        return later, by_chain[0], by_chain[1]

    def quadratic_forms(self, columns: Floats) -> tuple[Floats, Floats]:
        """The derivatives of Σ wᵀKw by each chain's log variance and log length."""
        by_variance, by_rate = products.quadratic_forms(
            columns,
            self._chain_loadings,
            self._orders,
            self._chain_rates,
            self._steps,
            self._strides,
        )
        return by_variance, -by_rate
