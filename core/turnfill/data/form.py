"""Least-squares form removal: the F-operator."""

import numpy as np
from numpy.polynomial.legendre import legvander

from turnfill.data.types import Floats, Mask

DEGREES = {"mean": 0, "line": 1, "quadratic": 2}


def _powers(points: int, form: str) -> Floats:
    return legvander(np.linspace(-1, 1, points), DEGREES[form])


class ProfileForm:
    """The form of each row."""

    def __init__(self, points: int, form: str) -> None:
        self._basis = np.linalg.qr(_powers(points, form)).Q

    def __call__(self, heights: Floats) -> Floats:
        return heights @ self._basis @ self._basis.T


class MapForm:
    """The form of a map that is 0 off the part, and 0 there too. Every term is a function of y
    times one of x, so no design matrix of the map's size is needed."""

    def __init__(self, on_part: Mask, form: str) -> None:
        self._on_part = on_part
        self._down, self._across = (_powers(points, form) for points in on_part.shape)
        orders = np.arange(DEGREES[form] + 1)
        self._terms = np.add.outer(orders, orders) <= DEGREES[form]
        i, j = np.nonzero(self._terms)
        down, across = self._down[:, i], self._across[:, j]
        pairs_across = (across[:, :, None] * across[:, None, :]).reshape(len(across), -1)
        row_sums = (on_part @ pairs_across).reshape(len(down), len(i), len(i))
        self._inverse = np.linalg.pinv(np.einsum("ya,yb,yab->ab", down, down, row_sums))

    def __call__(self, heights: Floats) -> Floats:
        down, across = self._down.astype(heights.dtype), self._across.astype(heights.dtype)
        coefficients = np.zeros(self._terms.shape, heights.dtype)
        coefficients[self._terms] = self._inverse @ (down.T @ (heights @ across))[self._terms]
        form = down @ coefficients @ across.T
        form *= self._on_part
        return form
