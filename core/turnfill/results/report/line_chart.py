"""Lines, bands and points on two axes, laid out for the template line_chart.html."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from turnfill.data.runs import runs
from turnfill.data.types import Floats, Indices

_LEFT, _RIGHT, _TOP, _BOTTOM = 58, 14, 6, 36  # room for the axes' labels
_POINTS_A_PIXEL = 2


@dataclass(frozen=True, eq=False)
class Series:
    """A line, or `points`, with a band if it has `lower` and `upper`. NaN or None breaks it."""

    label: str
    x: ArrayLike
    y: ArrayLike
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None
    points: bool = False


@dataclass(frozen=True)
class Drawn:
    label: str
    path: str
    band: str
    points: bool


@dataclass(frozen=True)
class LineChart:
    width: int
    height: int
    box: tuple[int, int, int, int]  # left, top, right, bottom
    x_label: str
    y_label: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    series: list[Drawn]


def line_chart(
    series: Sequence[Series],
    x_label: str,
    y_label: str,
    width: int,
    height: int,
    log_x: bool = False,
    y_range: tuple[float, float] | None = None,
) -> LineChart:
    tables = [_table(one, log_x) for one in series]
    left, top, right, bottom = box = (_LEFT, _TOP, width - _RIGHT, height - _BOTTOM)
    x_range = _range([table[0] for table in tables], 0.0)
    y_range = y_range or _range([table[1:].ravel() for table in tables], 0.05)
    across, down = _scale(x_range, left, right), _scale(y_range, bottom, top)
    drawn = []
    for one, table in zip(series, tables, strict=True):
        x, (y, lower, upper) = across(table[0]), down(table[1:])
        has_band = np.isfinite(x + lower + upper)
        band = "".join(
            _band(x[start:stop], lower[start:stop], upper[start:stop])
            for start, stop in zip(*runs(has_band), strict=True)
        )
        drawn.append(Drawn(one.label, _path(x, y, one.points), band, one.points))
    x_ticks = _decades(*x_range) if log_x else _ticks(*x_range, (right - left) // 70)
    y_ticks = _ticks(*y_range, (bottom - top) // 24)
    return LineChart(
        width,
        height,
        box,
        x_label,
        y_label,
        [(round(float(across(np.array(at))), 1), text) for at, text in x_ticks],
        [(round(float(down(np.array(at))), 1), text) for at, text in y_ticks],
        drawn,
    )


def _table(one: Series, log_x: bool) -> Floats:
    """Rows of x, y, lower and upper."""
    columns = [np.asarray(values, float) for values in (one.x, one.y, one.lower, one.upper)]
    table = np.array(np.broadcast_arrays(*columns))
    if log_x:
        table[0] = np.log10(np.where(table[0] > 0, table[0], np.nan))
    return table


def _range(arrays: list[Floats], margin: float) -> tuple[float, float]:
    values = np.concatenate([[], *arrays])
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    room = max(margin * (high - low), 1e-4 * (high - low < 1e-6))
    return low - room, high + room


def _scale(span: tuple[float, float], start: int, end: int) -> Callable[[Floats], Floats]:
    return lambda values: start + (values - span[0]) * (end - start) / (span[1] - span[0])


def _ticks(low: float, high: float, most: int) -> list[tuple[float, str]]:
    rough = (high - low) / max(most, 2)
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * multiple for multiple in (1, 2, 5, 10) if power * multiple >= rough)
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    counts = range(math.ceil(low / step), math.floor(high / step + 1e-9) + 1)
    return [(n * step, f"{n * step:.{decimals}f}".replace("-", "−")) for n in counts]


def _decades(low: float, high: float) -> list[tuple[float, str]]:
    multiples = (1,) if high - low > 4 else (1, 2, 5) if high - low > 1 else range(1, 10)
    values = (m * 10.0**n for n in range(math.floor(low), math.ceil(high) + 1) for m in multiples)
    return [(at, f"{value:g}") for value in values if low <= (at := math.log10(value)) <= high]


def _kept(x: Floats, y: Floats) -> Indices:
    """Of more points than pixels, the ends and the highest and lowest of every few."""
    size = int(2 * len(x) / (_POINTS_A_PIXEL * max(float(np.ptp(x)), 50.0)))
    if size <= 2:
        return np.arange(len(x))
    bins = np.pad(y, (0, -len(y) % size), mode="edge").reshape(-1, size)
    starts = np.arange(len(bins)) * size
    return np.unique(np.r_[0, starts + bins.argmin(1), starts + bins.argmax(1), len(x) - 1])


def _pairs(x: Floats, y: Floats) -> list[str]:
    kept = _kept(x, y)
    return [f"{a:.1f} {b:.1f}" for a, b in zip(x[kept].tolist(), y[kept].tolist(), strict=True)]


def _path(x: Floats, y: Floats, points: bool) -> str:
    """Round caps turn a line of no length into a dot."""
    stretches = zip(*runs(np.isfinite(x + y)), strict=True)
    joint = "h0M" if points else " "
    return "".join(f"M{joint.join(_pairs(x[a:b], y[a:b]))}h0" for a, b in stretches)


def _band(x: Floats, lower: Floats, upper: Floats) -> str:
    return f"M{' '.join(_pairs(x, upper) + _pairs(x, lower)[::-1])}z"
