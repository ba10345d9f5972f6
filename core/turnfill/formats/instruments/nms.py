"""NanoFocus µsurf files. SurfaceTopography takes their steps for mm, but they are nm."""

import struct
from pathlib import Path

import numpy as np

from turnfill.data.errors import ExportError
from turnfill.data.measurement import Measurement
from turnfill.formats.scales import on_steps
from turnfill.formats.size_limits import check_points
from turnfill.recipe import Recipe

_SCALE_AT, _GRID_AT, _HAS_INTENSITY_AT, _HEIGHTS_AT = 0, 1368, 1416, 3468
_UNSIGNED_SHORT = 2


def read_nms(path: Path, recipe: Recipe) -> Measurement:
    data = path.read_bytes()
    kind, _, lowest, highest, low_um, high_um = struct.unpack_from("<4i2d", data, _SCALE_AT)
    if kind != _UNSIGNED_SHORT:
        raise ExportError("unsupported", f"the heights are of NMS type {kind}", "Export X3P")
    columns, rows, dx_nm, dy_nm = struct.unpack_from("<2I2d", data, _GRID_AT)
    check_points((rows, columns))
    counts = np.frombuffer(data, "<u2", rows * columns, _HEIGHTS_AT).astype(np.float64)
    z_um = low_um + (counts - lowest) * ((high_um - low_um) / (highest - lowest))
    if struct.unpack_from("<i", data, _HAS_INTENSITY_AT)[0] > 0:
        intensity = np.frombuffer(data, "u1", z_um.size, _HEIGHTS_AT + 2 * z_um.size)
        z_um[intensity == 0] = np.nan
    return on_steps(z_um.reshape(rows, columns), dx_nm / 1000, dy_nm / 1000, recipe)
