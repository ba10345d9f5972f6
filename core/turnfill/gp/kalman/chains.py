"""Modulated Matérn processes as states, over a set of grid points.

With ν = p − ½ and t = rate × lag, the Matérn kernel is e⁻ᵗ Σ_d KERNEL[p, d] tᵈ / d! (Rasmussen and
Williams 2006, section 4.2). The terms e⁻ᵗ tᵈ / d! are the first row of exp(t (J − I)), where J has
ones above its diagonal. So a chain of p states with that transition A gives, for i > j,

    K₀[i, j] = h[i] · A(i ← j) c[j],

where h holds the loading in the chain's first state, and c is the loading times KERNEL[p].
"""

import numpy as np

from turnfill.data.types import Floats, Indices
from turnfill.gp.kalman import products
from turnfill.gp.simd import padded
from turnfill.gp.terms import Covariance


class Chains:
    def __init__(self, covariance: Covariance, at: Indices) -> None:
        self._covariance, self._at, orders = covariance, at, covariance.orders
        self.heads = np.cumsum(orders) - orders  # each chain's first state
        self._chain = np.repeat(np.arange(len(orders)), orders)
        self.states = len(self._chain)
        self._depth = np.arange(self.states) - self.heads[self._chain]
        self.below = orders[self._chain] - self._depth - 1  # how many states of its chain follow
        self.rates = covariance.rates[self._chain]

        # A trace has few different distances between neighbours: `strides[steps[i]]` leads to i.
        strides = np.concatenate([[1], at[1:] - at[:-1]])
        occurs = np.bincount(strides) > 0
        self.strides, self.steps = np.flatnonzero(occurs) * 1.0, (occurs.cumsum() - 1)[strides]
        self.bands = self._transitions()
        self.loading = self._by_state(1.0 * (self._depth == 0))

    @property
    def path(self) -> tuple[Floats, Indices, int]:
        """What every recursion needs to get from point to point."""
        return self.bands, self.steps, self.states

    def cross(self) -> Floats:
        """c, as [point, state]. `loading` is h."""
        return self._by_state(products.KERNEL[self._covariance.orders[self._chain], self._depth])

    def _by_state(self, weights: Floats) -> Floats:
        return products.gather(self._covariance.loadings, self._chain, weights, self._at, 0)

    def _transitions(self) -> Floats:
        """[stride, band, state]: A's three bands by its row, and the upper two by its column."""
        states = self.states
        t = self.strides[:, None] * self.rates
        bands = np.zeros((len(t), 5, padded(states)))
        bands[:, 0, :states] = decay = np.exp(-np.minimum(t, 100)) * (t < 100)
        bands[:, 1, :states] = decay * t * (self.below >= 1)
        bands[:, 2, :states] = decay * t * t / 2 * (self.below >= 2)
        bands[:, 3, 1:], bands[:, 4, 2:] = bands[:, 1, :-1], bands[:, 2, :-2]
        return bands

    def quadratic_forms(self, columns: Floats) -> tuple[Floats, Floats]:
        """Of Σ wᵀK₀w over the columns: its derivatives by each chain's log variance and length."""
        covariance = self._covariance
        loadings = covariance.loadings.take(self._at, axis=1)
        by_variance, by_rate = products.quadratic_forms(
            columns, loadings, covariance.orders, covariance.rates, self.steps, self.strides
        )
        return by_variance, -by_rate
