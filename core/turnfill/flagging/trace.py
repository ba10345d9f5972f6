"""Lays one trace across the marks of a map. It takes whole pixels, so nothing is blended in."""

from dataclasses import dataclass

import numpy as np

from turnfill.data.flagged import Flag, Surroundings, TraceLocation
from turnfill.data.form import fit_form
from turnfill.data.lay import Lay
from turnfill.data.types import Flags, Floats, Indices
from turnfill.flagging.direction import find_lay

MARGIN_PIXELS = 96
# This close to an axis, a row or column stretches the spacing by under 0.1 % and has no stairs.
SNAP_DEGREES = 2.5
_DEGREES_A_PIXEL = 45  # a strip of n rows shows its lay no better than to one pixel in n


@dataclass(frozen=True, eq=False)
class Trace:
    rows: Indices
    columns: Indices
    step_um: float
    location: TraceLocation
    lay: Lay  # of the whole map


def find_trace(
    z_um: Floats, dx_um: float, dy_um: float, position: float, feed_um: float | None
) -> Trace:
    lay = find_lay(z_um - fit_form(z_um, cautious=True), dx_um, dy_um, feed_um)
    # The marks of a faced part curve, so their direction is that where the trace lies.
    y, x = (position - 0.5) * np.multiply(z_um.shape, (dy_um, dx_um))
    middle = (0.0, y) if _runs_along_x(lay.degrees, dx_um, dy_um) else (x, 0.0)
    angle = lay.seen_from(*middle).degrees
    snap = max(SNAP_DEGREES, _DEGREES_A_PIXEL / min(z_um.shape))
    if abs(angle) < snap:
        angle = 0.0
    elif abs(angle) > 90 - snap:
        angle = 90.0
    return _lay_trace(z_um.shape, dx_um, dy_um, angle, position, lay)


def _lay_trace(
    shape: tuple[int, ...],
    dx_um: float,
    dy_um: float,
    angle_degrees: float,
    position: float,
    lay: Lay,
) -> Trace:
    """One pixel from each column, or from each row where the trace is steep."""
    slope = np.tan(np.radians(angle_degrees)) * dx_um / dy_um  # rows per column
    if _runs_along_x(angle_degrees, dx_um, dy_um):
        columns, rows = _line(shape[1], shape[0], slope, position)
        step_um = np.hypot(dx_um, slope * dy_um)
    else:
        slope = 0.0 if angle_degrees == 90 else 1 / slope
        rows, columns = _line(shape[0], shape[1], slope, position)
        step_um = np.hypot(dy_um, slope * dx_um)
        angle_degrees %= 180
    start, end = ((float(columns[at] * dx_um), float(rows[at] * dy_um)) for at in (0, -1))
    return Trace(rows, columns, float(step_um), TraceLocation(start, end, angle_degrees), lay)


def surroundings_of(
    trace: Trace, z_um: Floats, flags: Flags, dx_um: float, dy_um: float
) -> Surroundings:
    top, left = (max(0, int(at.min()) - MARGIN_PIXELS) for at in (trace.rows, trace.columns))
    bottom, right = (int(at.max()) + MARGIN_PIXELS + 1 for at in (trace.rows, trace.columns))
    crop = z_um[top:bottom, left:right].copy()
    down, across = np.add((top, left), np.subtract(crop.shape, z_um.shape) / 2)
    lay = trace.lay.seen_from(across * dx_um, down * dy_um)
    off_part = flags[top:bottom, left:right] == Flag.OFF_PART
    rows, columns = trace.rows - top, trace.columns - left
    return Surroundings(
        crop, dx_um, dy_um, rows, columns, lay, off_part if off_part.any() else None
    )


def _runs_along_x(angle_degrees: float, dx_um: float, dy_um: float) -> bool:
    return bool(abs(np.tan(np.radians(angle_degrees))) * dx_um <= dy_um)


def _index_at(position: float, size: int) -> int:
    return min(int(position * size), size - 1)


def _line(length: int, width: int, slope: float, position: float) -> tuple[Indices, Indices]:
    along = np.arange(length)
    aside = np.rint(_index_at(position, width) + slope * (along - length // 2)).astype(int)
    inside = (aside >= 0) & (aside < width)
    return along[inside], aside[inside]
