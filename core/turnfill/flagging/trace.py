"""Lays one trace across the marks of a map. It takes whole pixels, so nothing is blended in."""

from dataclasses import dataclass

import numpy as np

from turnfill.data.flagged import Surroundings, TraceLocation
from turnfill.data.types import Floats, Indices
from turnfill.flagging.direction import across_marks

MARGIN_PIXELS = 96
# This close to an axis, a row or column stretches the spacing by under 0.1 % and has no stairs.
SNAP_DEGREES = 2.5
LOCAL_PIXELS = 128  # the least reach, to either side, of the patch that sets a trace's direction


@dataclass(frozen=True, eq=False)
class Trace:
    rows: Indices
    columns: Indices
    step_um: float
    location: TraceLocation


def find_trace(
    z_um: Floats, dx_um: float, dy_um: float, position: float, feed_um: float | None
) -> Trace:
    angle = across_marks(z_um, dx_um, dy_um, feed_um)
    if angle is None:
        angle = 90.0 if z_um.shape[0] > 2 * z_um.shape[1] else 0.0
    elif position != 0.5:
        # The marks of a faced part curve, so their direction is taken again where the trace lies.
        patch = _patch_at(z_um, position, axis=0 if _runs_along_x(angle, dx_um, dy_um) else 1)
        local = across_marks(patch, dx_um, dy_um, feed_um)
        angle = angle if local is None else local
    if abs(angle) < SNAP_DEGREES:
        angle = 0.0
    elif abs(angle) > 90 - SNAP_DEGREES:
        angle = 90.0
    return lay_trace(z_um.shape, dx_um, dy_um, angle, position)


def lay_trace(
    shape: tuple[int, ...], dx_um: float, dy_um: float, angle_degrees: float, position: float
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
    return Trace(rows, columns, float(step_um), TraceLocation(start, end, angle_degrees))


def surroundings_of(trace: Trace, z_um: Floats, dx_um: float, dy_um: float) -> Surroundings:
    top, left = (max(0, int(at.min()) - MARGIN_PIXELS) for at in (trace.rows, trace.columns))
    bottom, right = (int(at.max()) + MARGIN_PIXELS + 1 for at in (trace.rows, trace.columns))
    crop = z_um[top:bottom, left:right].copy()
    return Surroundings(crop, dx_um, dy_um, trace.rows - top, trace.columns - left)


def _runs_along_x(angle_degrees: float, dx_um: float, dy_um: float) -> bool:
    return bool(abs(np.tan(np.radians(angle_degrees))) * dx_um <= dy_um)


def _index_at(position: float, size: int) -> int:
    return min(int(position * size), size - 1)


def _line(length: int, width: int, slope: float, position: float) -> tuple[Indices, Indices]:
    along = np.arange(length)
    aside = np.rint(_index_at(position, width) + slope * (along - length // 2)).astype(int)
    inside = (aside >= 0) & (aside < width)
    return along[inside], aside[inside]


def _patch_at(z_um: Floats, position: float, axis: int) -> Floats:
    size = z_um.shape[axis]
    centre = _index_at(position, size)
    reach = max(min(centre, size - centre), LOCAL_PIXELS)
    return z_um.take(np.arange(max(0, centre - reach), min(size, centre + reach)), axis)
