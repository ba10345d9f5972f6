"""The covariances that the fast solver takes. Positions and lengths count grid points."""

from dataclasses import dataclass

import numpy as np

from turnfill.data.types import Floats, Indices


@dataclass(frozen=True, eq=False)
class Covariance:
    """The sum of three parts, each with a row for each of its members and a column for each point.

    Chains: independent unit Matérn processes (order 1, 2, 3 for ν = 1/2, 3/2, 5/2), each times its
    row of `loadings`. Shapes: rows of `shapes`, each times a standard normal coefficient.
    Noise: independent at each point, with the variances in `noises`.
    """

    loadings: Floats
    orders: Indices
    lengths: Floats
    shapes: Floats
    noises: Floats

    @property
    def rates(self) -> Floats:
        return np.sqrt(2 * self.orders - 1) / self.lengths
