"""The least-squares polynomial form of a profile or a map: the F-operator.

A term is P_i(y) P_j(x) with i + j <= degree, where P are Legendre polynomials. So the normal
equations G c = b follow from sums along each axis, and no design matrix of a map's size is needed.
"""

import numpy as np

from turnfill.data.types import Floats, Mask

# By the recipe's name. A round form is taken off first, and the polynomial fits what remains.
DEGREES = {"mean": 0, "line": 1, "quadratic": 2, "circle": 2, "cylinder": 1}
_ROWS_AT_ONCE = 64
_POINTS_A_TERM = 4
_MOST_MAGNIFICATION = 1e3


def form_shapes(count: int, valid: Mask | None = None, degree: int = 2) -> Floats:
    """Offset, tilt and curvature, one a row. Each is about 1 at the outermost `valid` points."""
    first, last = (0, count - 1) if valid is None else np.flatnonzero(valid)[[0, -1]]
    t = 2 * (np.arange(count) - first) / max(last - first, 1) - 1
    return np.array([np.ones(count), t, 1.5 * t * t - 0.5][: degree + 1])


class Form:
    """The fit to the points `held`, for any number of surfaces on that grid."""

    def __init__(self, held: Mask, degree: int) -> None:
        self._axes, self._count = held.ndim, int(np.count_nonzero(held))
        held = held.reshape(-1, held.shape[-1])
        rows = form_shapes(held.shape[0], np.asarray(held.any(axis=1)), degree)
        columns = form_shapes(held.shape[1], np.asarray(held.any(axis=0)), degree)
        terms = [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]
        i, j = np.array([term for term in terms if len(held) > 1 or not term[0]]).T
        self._down, self._across = down, across = rows[i].T, columns[j].T
        pairs = (columns[:, None] * columns).reshape(-1, held.shape[1])
        row_sums = (held.astype(float) @ pairs.T)[:, j[:, None] * (degree + 1) + j]
        self._gram = (down[:, :, None] * down[:, None] * row_sums).sum(axis=0)
        self._inverse = np.linalg.pinv(self._gram, 1e-12)
        self._corners = (down[[0, -1], None] * across[[0, -1]]).reshape(4, -1)

    def _factors(self, heights: Floats) -> tuple[Floats, Floats]:
        """[row, term] and [term, column], whose product is the form."""
        down, across, inverse = (
            matrix.astype(heights.dtype) for matrix in (self._down, self._across, self._inverse)
        )
        if self._axes == 1:
            return heights @ across @ inverse, across.T
        return down * (inverse @ (heights @ across * down).sum(axis=0)), across.T

    def __call__(self, heights: Floats) -> Floats:
        """`heights` are 0 where not held, and profiles may be rows. The form is at every point."""
        return np.matmul(*self._factors(heights))

    def remove_from(self, heights: Floats) -> None:
        """In place, from a map or from rows of profiles, a few rows at a time for the cache."""
        by_row, by_column = self._factors(heights)
        for first in range(0, len(heights), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            heights[rows] -= by_row[rows] @ by_column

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
