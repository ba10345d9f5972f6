"""Finds the even grid behind a list of positions that may be rounded, jittered or incomplete."""

from dataclasses import dataclass

import numpy as np

from turnfill.data.errors import ExportError
from turnfill.data.types import Floats, Indices
from turnfill.formats.rounding import places_before_rounding, rounded_or_incomplete
from turnfill.formats.size_limits import check_points

_EXACT = 0.1  # of a step: how far a distance may lie from a whole number of steps
_JITTER = 0.4  # of a step: how far a position may lie from its place on the grid
_DRIFT = 0.002  # of the length: how far a stage that runs unevenly may get ahead of the grid
_RIPPLE = 5.0  # steps: how far a stylus may get ahead of it, on a trace of 200 points or more
_PHASE_WINDOW = 21  # points


@dataclass(frozen=True, eq=False)
class Axis:
    """Position i lies at `start + indices[i] * step`."""

    indices: Indices
    start: float
    step: float

    @property
    def size(self) -> int:
        return int(self.indices.max()) + 1


def fit_axis(
    positions: Floats, expected_step: float | None = None, is_complete: bool = False
) -> Axis:
    """For a profile, in any order. `expected_step` only decides between two valid readings.
    `is_complete` is for formats that keep the points in order and leave none out."""
    if len(positions) < 2:
        raise ExportError("too_few_points", "there is no second position", "Export the whole trace")
    if positions[0] > positions[-1]:
        axis = fit_axis(positions[::-1], expected_step, is_complete)
        return Axis(axis.indices[::-1], axis.start, axis.step)
    try:
        return _fit_rising(positions, expected_step)
    except ExportError:
        rows = np.arange(len(positions))
        if not is_complete or not _misfit(positions, rows) <= _most_stray(len(rows)):
            raise
        return Axis(rows, *_start_and_step(positions, rows))


def _fit_rising(positions: Floats, expected_step: float | None) -> Axis:
    order = np.argsort(positions, kind="stable")
    ascending = positions[order]
    is_ordered = bool((ascending == positions).all())
    if is_ordered and _is_coarsely_rounded(ascending, expected_step):
        return _axis_through(ascending, np.arange(len(ascending)))
    places = places_before_rounding(ascending, expected_step)
    if places is None:
        places = _places(ascending, allow_jitter=is_ordered)
    axis = _axis_through(ascending, places)
    indices = np.empty_like(places)
    indices[order] = places
    return Axis(indices, axis.start, axis.step)


def fit_map_axis(
    coordinates: Floats, expected_step: float | None = None, is_jittered: bool = False
) -> Axis:
    """For one coordinate of a map's points, in which each grid line appears many times."""
    values = np.unique(coordinates)
    lines = np.searchsorted(values, coordinates)
    if is_jittered and len(values) > 1:
        # Most of the length then lies in the distances between lines, not within them.
        distances = np.sort(np.diff(values))
        typical = distances[np.searchsorted(np.cumsum(distances), distances.sum() / 2)]
        lines = np.r_[0, np.cumsum(np.diff(values) > 0.4 * typical)][lines]
        values = np.bincount(lines, coordinates) / np.bincount(lines)
    axis = fit_axis(values, expected_step)
    if np.abs(coordinates - values[lines]).max() > _JITTER * axis.step:
        raise _uneven()
    return Axis(axis.indices[lines], axis.start, axis.step)


def _places(ascending: Floats, allow_jitter: bool) -> Indices:
    distances = np.diff(ascending)
    if not distances.all():
        repeated = ascending[np.argmin(distances)]
        remedy = "Export one profile to a file, with each position once and with all its digits"
        raise ExportError("uneven_positions", f"the position {repeated:g} appears twice", remedy)
    step = _single_step(distances)
    check_points([int(min((ascending[-1] - ascending[0]) / step, 1e18))])
    steps = np.rint(distances / step)
    if steps.all() and np.abs(distances / step - steps).max() <= _EXACT:
        return np.r_[0, np.cumsum(steps)].astype(np.int64)
    if allow_jitter and len(ascending) >= 8:
        rows = np.arange(len(ascending))
        if _misfit(ascending, rows) <= _JITTER:
            return rows
        # A drive's ripple changes the distances slowly, and a row left out doubles one at once.
        is_smooth = np.abs(np.diff(distances)).max() < 0.5 * distances.mean()
        if is_smooth and _misfit(ascending, rows) <= _most_stray(len(rows)):
            return rows
        places = _places_by_phase(ascending / step)
        if places is not None:
            return places
    raise _uneven()


def _single_step(distances: Floats) -> float:
    """The distance between neighbours, refined by ever longer runs of omitted rows."""
    step = float(np.quantile(distances, 0.05, method="lower"))
    for longest in (1, 1, 1, 1, 4, 16, 64, 256):
        steps = np.rint(distances / step)
        short = (steps >= 1) & (steps <= longest)
        step = float(distances[short].sum() / steps[short].sum())
    return step


def _places_by_phase(in_steps: Floats) -> Indices | None:
    """Follows the grid's local offset, so that jitter is not taken for an omitted row."""
    window = np.ones(min(_PHASE_WINDOW, len(in_steps)))
    turns = np.convolve(np.exp(2j * np.pi * in_steps), window, "same")
    coherence = np.abs(turns).sum() / np.convolve(np.ones(len(in_steps)), window, "same").sum()
    places = np.rint(in_steps - np.unwrap(np.angle(turns)) / (2 * np.pi)).astype(np.int64)
    return places - places[0] if coherence > 0.45 and (np.diff(places) > 0).all() else None


def _is_coarsely_rounded(ascending: Floats, expected_step: float | None) -> bool:
    """A step of 0.156 printed with one decimal gives distances of 0.1 and 0.2. Unlike omitted
    rows, the long ones are spread so evenly that no position strays from one straight line."""
    distances = np.diff(ascending)
    shortest, digit = distances.min(), np.ptp(distances)
    if digit < 0.3 * shortest or digit == 0:
        return False
    is_long = distances > shortest + digit / 2
    rarer = np.flatnonzero(is_long if is_long.mean() < 0.5 else ~is_long)
    rows, step = np.arange(len(ascending)), float(distances.mean())
    is_decimal = abs(np.log10(digit) - np.rint(np.log10(digit))) < 1e-3
    is_decimal &= np.abs(distances / digit - np.rint(distances / digit)).max() < 0.02
    is_expected = expected_step is not None and abs(expected_step - step) * rows[-1] < 0.95 * digit
    if not is_decimal or not (len(rarer) >= 4 or is_expected):
        return False
    if _misfit(ascending, rows) * step > 0.55 * digit:
        return False
    if shortest > 1.5 * digit:
        return True
    if expected_step is not None:
        return bool(abs(expected_step - step) < abs(expected_step - digit))
    if np.ptp(np.diff(rarer)) == 0:
        raise rounded_or_incomplete(step, float(digit), "left out" if shortest else "repeated")
    return True


def _line(ascending: Floats, places: Indices) -> tuple[float, float]:
    step = (ascending[-1] - ascending[0]) / places[-1]
    strays = ascending - ascending[0] - places * step
    if np.abs(strays).max() < 1e-3 * step:  # the ends give the same step, whatever is omitted
        return float(ascending[0]), float(step)
    slope, offset = np.polyfit(places, strays, 1)
    return float(ascending[0] + offset), float(step + slope)


def _misfit(ascending: Floats, places: Indices) -> float:
    """The largest distance of a position from the grid, in steps."""
    start, step = _line(ascending, places)
    return float(np.abs((ascending - start) / step - places).max())


def _axis_through(ascending: Floats, places: Indices) -> Axis:
    is_rounded = not np.diff(ascending).all()
    if not is_rounded and _misfit(ascending, places) > _most_stray(places[-1]):
        raise _uneven()
    return Axis(places, *_start_and_step(ascending, places))


def _start_and_step(ascending: Floats, places: Indices) -> tuple[float, float]:
    """A drive's ripple tilts a fitted line. It cancels in a mean of the distances that a Hann
    window weights."""
    if not np.diff(ascending).all() or _misfit(ascending, places) < 1:
        return _line(ascending, places)
    weights = np.sin(np.pi * (places[1:] + places[:-1]) / (2 * places[-1])) ** 2
    step = float(weights @ np.diff(ascending) / (weights @ np.diff(places)))
    return float(np.mean(ascending - places * step)), step


def _most_stray(points: int) -> float:
    return max(0.6 + _DRIFT * points, min(_RIPPLE, 0.025 * points))


def _uneven() -> ExportError:
    remedy = "Export the points in order and on an even grid; rows may be left out"
    return ExportError("uneven_positions", "the positions do not lie on an even grid", remedy)
