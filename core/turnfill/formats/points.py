"""Puts a list of points on its grid, as a profile or a map."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from turnfill.data.errors import ExportError
from turnfill.data.measurement import Measurement
from turnfill.data.types import Floats, Indices
from turnfill.formats.grid import Axis, fit_axis, fit_map_axis
from turnfill.formats.scales import on_steps
from turnfill.formats.size_limits import check_points
from turnfill.recipe import Recipe

_WOBBLE = 0.02  # of a trace's length
_SPARSEST = 0.01  # the share of a grid that its points must fill


def from_points(
    x: Floats,
    y: Floats | None,
    columns: Mapping[str, Floats],
    recipe: Recipe,
    um_per_unit: float | None = 1.0,
    header: Mapping[str, object] | None = None,
    steps_um: tuple[float | None, float | None] = (None, None),
    is_complete: bool = False,
) -> Measurement:
    """`columns` holds `z_um` and any quality values. Where `um_per_unit` is None the positions
    only order the points, and the steps are `steps_um`, of x and y, or the recipe's."""
    if not all(np.abs(axis).max(initial=0) < 1e15 for axis in (x, x if y is None else y)):
        raise ExportError("unreadable", "a position is no usable number", "Export the file again")
    dx, dy = steps_um[0] or recipe.spacing, steps_um[1] or recipe.spacing_y
    expected = [step / um_per_unit if step and um_per_unit else None for step in (dy or dx, dx)]
    along = x if y is None else distance_along_line(x, y)
    if along is not None or y is None:
        axes = [fit_axis(x if along is None else along, expected[1], is_complete)]
        dx = (steps_um[1] or dx) if along is y else dx
    else:
        axes = map_axes(x, y, *expected)
    gridded: dict[str, Any] = _scattered(axes, columns)
    if um_per_unit is None:
        # Positions in an unknown unit still tell how the two steps compare.
        dy = dy or (dx and dx * axes[0].step / axes[-1].step)
        return on_steps(dx_um=dx, dy_um=dy, recipe=recipe, header=header, **gridded)
    dx, dy, x0 = (length * um_per_unit for length in (axes[-1].step, axes[0].step, axes[-1].start))
    return on_steps(dx_um=dx, dy_um=dy, recipe=recipe, x0_um=x0, header=header, **gridded)


def map_axes(x: Floats, y: Floats, dy: float | None = None, dx: float | None = None) -> list[Axis]:
    """Of y and x. Jitter that was printed with few digits looks like a finer grid, mostly empty."""
    found: list[list[Axis]] = []
    errors: list[ExportError] = []
    for is_jittered in (False, True):
        try:
            axes = [fit_map_axis(y, dy, is_jittered), fit_map_axis(x, dx, is_jittered)]
            if dy is None and np.bincount(axes[0].indices).min() == 0:
                # A few rows are too few to show their rounding, but pixels are mostly square.
                axes[0] = fit_map_axis(y, axes[1].step, is_jittered)
            _cells(axes)
        except ExportError as error:
            errors.append(error)
        else:
            found.append(axes)
            if len(x) > axes[0].size * axes[1].size / 2:
                break
    if not found:
        raise errors[0]
    return min(found, key=lambda axes: axes[0].size * axes[1].size)


def distance_along_line(x: Floats, y: Floats) -> Floats | None:
    """None unless the points lie on one line, but for the wobble of a stage."""
    if len(x) < 2 or np.ptp(y) == 0:
        return x
    if np.ptp(x) == 0:
        return y
    major = x if np.ptp(x) >= np.ptp(y) else y
    first, last = np.argmin(major), np.argmax(major)
    length = np.hypot(x[last] - x[first], y[last] - y[first])
    cosine, sine = (x[last] - x[first]) / length, (y[last] - y[first]) / length

    def width(stride: int) -> float:
        return float(np.ptp(y[::stride] * cosine - x[::stride] * sine))

    if width(len(x) // 1000 + 1) > length * max(_WOBBLE, 1 / len(x)):  # a map, seen at a glance
        return None
    is_one_pass = abs(np.sign(np.diff(major)).sum()) == len(x) - 1
    is_thin = width(1) <= length / len(x) and len(np.unique(major)) > 0.75 * len(x)
    if not is_thin and not (is_one_pass and width(1) <= _WOBBLE * length):
        return None
    return major[first] + (x - x[first]) * cosine + (y - y[first]) * sine


def _cells(axes: list[Axis]) -> Indices:
    shape = tuple(axis.size for axis in axes)
    check_points(shape)
    if len(axes[0].indices) < _SPARSEST * math.prod(shape):
        cause = f"the {len(axes[0].indices):,} points leave over 99 % of their grid empty"
        raise ExportError("uneven_positions", cause, "Look for a stray position")
    cells = np.ravel_multi_index([axis.indices for axis in axes], shape)
    if np.bincount(cells).max() > 1:
        remedy = "Export one map to a file, with each point once"
        raise ExportError("uneven_positions", "two points have the same x and y", remedy)
    return cells


def _scattered(axes: list[Axis], columns: Mapping[str, Floats]) -> dict[str, Floats]:
    cells, shape = _cells(axes), [axis.size for axis in axes]
    gridded: dict[str, Floats] = {name: np.full(shape, np.nan) for name in columns}
    for name, values in columns.items():
        gridded[name].reshape(-1)[cells] = values
    return gridded
