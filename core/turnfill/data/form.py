"""The least-squares polynomial form of a profile or a map: the F-operator.

A term is P_i(y) P_j(x) with i + j <= degree, where P are Legendre polynomials. So the normal
equations G c = b follow from sums along each axis, and no design matrix of a map's size is needed.
"""

import numpy as np
from numpy.polynomial.legendre import legvander

from turnfill.data.types import Floats, Mask

# By the recipe's name. A round form is taken off first, and the polynomial fits what remains.
DEGREES = {"mean": 0, "line": 1, "quadratic": 2, "circle": 2, "cylinder": 1}
_POINTS_A_TERM = 4
_MOST_MAGNIFICATION = 1e3


def form_shapes(count: int, valid: Mask | None = None, degree: int = 2) -> Floats:
    """Offset, tilt and curvature, one a row. Each is about 1 at the outermost `valid` points."""
    first, last = (0, count - 1) if valid is None else np.flatnonzero(valid)[[0, -1]]
    return legvander(2 * (np.arange(count) - first) / max(last - first, 1) - 1, degree).T


class Form:
    """The fit to the points `held`, for any number of surfaces on that grid."""

    def __init__(self, held: Mask, degree: int) -> None:
        self._axes, self._count = held.ndim, int(np.count_nonzero(held))
        held = np.atleast_2d(held)
        self._down = form_shapes(held.shape[0], held.any(axis=1), degree).T
        self._across = form_shapes(held.shape[1], held.any(axis=0), degree).T
        i, j = np.nonzero(np.add.outer(np.arange(degree + 1), np.arange(degree + 1)) <= degree)
        self._i, self._j = (i, j) if len(held) > 1 else (i[i == 0], j[i == 0])
        down, across = self._down[:, self._i], self._across[:, self._j]
        pairs = self._across[:, :, None] * self._across[:, None, :]
        row_sums = np.tensordot(held.astype(float), pairs, 1)[:, self._j[:, None], self._j]
        self._gram = np.einsum("ya,yb,yab->ab", down, down, row_sums)
        self._inverse = np.linalg.pinv(self._gram, 1e-12, hermitian=True)
        self._corners = (down[[0, -1], None] * across[[0, -1]]).reshape(4, -1)

    def __call__(self, heights: Floats) -> Floats:
        """`heights` are 0 where not held, and profiles may be rows. The form is at every point."""
        down = self._down[:, self._i].astype(heights.dtype)
        across = self._across[:, self._j].astype(heights.dtype)
        inverse = self._inverse.astype(heights.dtype)
        if self._axes == 1:
            return heights @ across @ inverse @ across.T
        return down * (inverse @ (heights @ across * down).sum(axis=0)) @ across.T

    @property
    def is_well_founded(self) -> bool:
        """Whether the held points settle the form out to the grid's corners."""
        terms = len(self._gram)
        if self._count < _POINTS_A_TERM * terms or np.linalg.cond(self._gram) > 1e11:
            return False
        variances = np.einsum("ca,ab,cb->c", self._corners, self._inverse, self._corners)
        return bool(self._count * variances.max() < _MOST_MAGNIFICATION**2)


def fit_form(z_um: Floats, degree: int = 2, *, cautious: bool = False) -> Floats:
    """The form of a profile or map with NaN in its gaps, at every point. If `cautious`, the degree
    is lowered while the valid points are too few, or too close together, to settle it."""
    valid = np.isfinite(z_um)
    form = Form(valid, degree)
    if cautious and degree and not form.is_well_founded:
        return fit_form(z_um, degree - 1, cautious=True)
    level = np.float64(z_um.flat[np.argmax(valid)])  # so that a large offset costs no digits
    fitted = form(np.subtract(z_um, level, out=np.zeros(z_um.shape), where=valid))
    fitted += level
    return fitted
