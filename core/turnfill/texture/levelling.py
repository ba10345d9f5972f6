"""Takes the recipe's form off a surface, and off each of its posterior samples.

A circle in (u, z), with u across the axis, is z = a + b u + c (u² + z²). That holds for a
straight line too, and is linear in a, b and c. A cylinder adds a direction for u and a slope along
its axis. Both give what a stylus would: a circle is subtracted from the heights, and about a
cylinder they are taken along its radius, as if each line along the axis had been on the crest.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from turnfill.data.form import DEGREES, Form, fit_form
from turnfill.data.lay import positions
from turnfill.data.types import Floats, Indices, Mask

_BLOCK_POINTS = 80_000  # a block of samples stays in the processor's cache
_CYLINDER_POINTS = 60_000
_NOTABLE_ROUNDNESS = 0.1  # of the RMS height
_ROUNDING = 1e-12  # of the heights: all that a perfect form leaves


@dataclass(frozen=True, eq=False)
class FittedForm:
    form_um: Floats
    cosine: Floats | None = None  # of the angle between a cylinder's radius and z

    def removed_from(self, z_um: Floats) -> Floats:
        levelled = z_um - self.form_um
        return levelled if self.cosine is None else levelled * self.cosine

    def at(self, places: Indices) -> "FittedForm":
        cosine = None if self.cosine is None else self.cosine.ravel()[places]
        return FittedForm(self.form_um.ravel()[places], cosine)


def fitted_form(z_um: Floats, form: str, steps_um: tuple[float, ...]) -> FittedForm:
    """Of a profile or map that is NaN where it does not count."""
    if form not in ("circle", "cylinder") or min(z_um.shape) < 5:
        return FittedForm(fit_form(z_um, DEGREES[form]))
    level = np.nanmean(z_um, dtype=float)
    heights = z_um - level
    if z_um.ndim == 1:
        u, valid = positions((1, len(z_um)), steps_um[0], 0.0)[0][0], np.isfinite(z_um)
        shape, cosine = _arc(u, *_circle(u[valid], heights[valid]))[0], None
    else:
        shape, cosine = _cylinder(heights, *positions(z_um.shape, steps_um[1], steps_um[0]))
    return FittedForm(level + shape + fit_form(heights - shape, DEGREES[form]), cosine)


class Samples:
    """Complete surfaces about their form, 0 off the part. They are in single precision, which is
    ample once the form is gone, and twice as quick."""

    def __init__(
        self, mean_um: Floats, gaps: Mask, draws_um: Floats, form: str, steps_um: tuple[float, ...]
    ) -> None:
        """`draws_um` is [sample, gap], and `mean_um` is NaN off the part."""
        self.on_part = np.isfinite(mean_um)
        self._is_whole = bool(self.on_part.all())
        self._gaps = np.flatnonzero(gaps)
        self._draws = draws_um if len(self._gaps) else np.empty((1, 0))
        fitted = fitted_form(mean_um, form, steps_um)
        self._mean = fitted.removed_from(mean_um).astype(np.float32)
        if not self._is_whole:
            self._mean[~self.on_part] = 0
        # Rounding errors would have a skewness and a mark spacing.
        self._rounding = _ROUNDING * max(fitted.form_um.max(), -fitted.form_um.min())
        self._is_flat = max(self._mean.max(), -self._mean.min()) <= self._rounding
        self._at_gaps = fitted.at(self._gaps)
        self._form = Form(self.on_part, DEGREES[form])
        self._mean_um, self._name, self._steps_um = mean_um, form, steps_um

    def __len__(self) -> int:
        return len(self._draws)

    def blocks(self, stop: int | None = None) -> Iterator[Floats]:
        """A few samples at a time, along the first axis."""
        draws, count = self._draws[:stop], max(1, _BLOCK_POINTS // self._mean.size)
        for first in range(0, len(draws), count):
            yield self._completed(draws[first : first + count])

    def curvature(self, sample: Floats) -> Floats:
        """What a quadratic, and a round form where that differs, would take off one sample."""
        if self._name == "circle":
            return np.zeros_like(sample)
        left = Form(self.on_part, 2)(sample[0])
        if self._name == "quadratic":
            quadratic = fit_form(self._mean_um)
            # A circle with the sag s over the half-length h is s³ / h² off its parabola.
            sag = np.ptp((quadratic - fit_form(quadratic, 1))[self.on_part])
            half = np.min(np.multiply(left.shape, self._steps_um)) / 2
            if sag**3 / half**2 > _NOTABLE_ROUNDNESS * sample.std():
                round_um = fitted_form(self._mean_um, "circle", self._steps_um).form_um
                round_um = np.where(self.on_part, round_um, np.nan)
                left = np.nan_to_num(round_um - fit_form(round_um)).astype(np.float32)
        return (left * self.on_part)[None]

    def _completed(self, draws: Floats) -> Floats:
        block = np.repeat(self._mean[None], len(draws), axis=0)
        fills = self._at_gaps.removed_from(draws).astype(np.float32)
        for surface, fill in zip(block.reshape(len(draws), -1), fills, strict=True):
            surface[self._gaps] = fill
        if self._is_flat and np.abs(block).max() <= self._rounding:
            return np.zeros_like(block)
        # Each sample has a form of its own, a little off that of the mean.
        for some in [block] if self._mean.ndim == 1 else block:
            self._form.remove_from(some)
        if not self._is_whole:
            block *= self.on_part
        return block


def _circle(u: Floats, z: Floats) -> Floats:
    """a, b and c."""
    size = np.abs(u).max()
    design = np.c_[np.ones(len(u)), u / size, (u**2 + z**2) / size**2]
    return np.linalg.lstsq(design, z)[0] / [1, size, size**2]


def _arc(u: Floats, a: float, b: float, c: float) -> tuple[Floats, Floats]:
    """The circle's height, and the cosine of its slope."""
    parabola = a + u * (b + c * u)
    upright = np.sqrt(np.maximum(1 - 4 * c * parabola, 1e-6))
    return 2 * parabola / (1 + upright), upright / np.sqrt(upright**2 + (b + 2 * c * u) ** 2)


def _cylinder(heights: Floats, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    pixels = np.flatnonzero(np.isfinite(heights))
    if len(pixels) > _CYLINDER_POINTS:  # at random, since a stride could beat with the marks
        pixels = np.random.default_rng(0).choice(pixels, _CYLINDER_POINTS)
    rows, columns = np.divmod(pixels, heights.shape[1])
    size = max(x.max(), y.max())
    xs, ys, zs = x[0, columns] / size, y[rows, 0] / size, heights[rows, columns] / size

    def surface(x: Floats, y: Floats, fit: Floats) -> tuple[Floats, Floats]:
        angle, slope, *circle = fit
        u, v = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
        arc, cosine = _arc(u, *circle)
        return arc + slope * v, cosine

    # The start: a quadric's direction of greatest curvature, and its slope along the other.
    _, gx, gy, xx, xy, yy = np.linalg.lstsq(np.c_[xs**0, xs, ys, xs**2, xs * ys, ys**2], zs)[0]
    curvatures, directions = np.linalg.eigh([[xx, xy / 2], [xy / 2, yy]])
    cos, sin = directions[:, np.argmax(np.abs(curvatures))]
    slope = gy * cos - gx * sin
    circle = _circle(xs * cos + ys * sin, zs - slope * (ys * cos - xs * sin))
    start = np.r_[np.arctan2(sin, cos), slope, circle]
    fit = least_squares(lambda fit: (surface(xs, ys, fit)[0] - zs) * size, start, max_nfev=8).x
    shape, cosine = surface(x / size, y / size, fit)
    return shape * size, cosine
