"""Zygo's DATX files and its two text exports. MetroPro's binary files are the library's."""

from pathlib import Path
from typing import Any

import numpy as np

from turnfill.data.errors import ExportError
from turnfill.data.measurement import Measurement
from turnfill.data.units import UM_PER_UNIT, unit_named
from turnfill.formats.scales import on_steps
from turnfill.formats.size_limits import check_points, damaged, read_dataset, read_text
from turnfill.recipe import Recipe

_NO_PHASE = 2147483640
_COUNTS_PER_FRINGE = {"0": 4096, "1": 32768, "2": 131072}


def read_datx(file: Any, recipe: Recipe) -> Measurement:
    """From an open HDF5 file."""
    surface = _surface(file)
    heights = read_dataset(surface).astype(np.float64)
    for mark in np.ravel(surface.attrs.get("No Data", [])):
        heights[heights == mark] = np.nan
    category, unit, optics = _converter(surface, "Z")
    unit = _text(np.ravel(surface.attrs.get("Unit", unit))[0])
    steps = [_converter(surface, axis) for axis in "XY"]
    if name := unit_named(unit):
        um_per_value = UM_PER_UNIT[name]
    elif unit == "Fringes" and category == "HeightCat":
        um_per_value = float(np.prod(optics[1:4])) * 1e6  # wavelength, scale factor and obliquity
    else:
        raise ExportError("unsupported", f"the surface is in {unit!r}", "Save it as heights")
    dx, dy = (step[1] * 1e6 if kind == "LateralCat" else None for kind, _, step in steps)
    return on_steps(heights * um_per_value, dx, dy, recipe)


def read_zygo_text(path: Path, recipe: Recipe) -> Measurement:
    """A header, then either lines of column, row and height in µm, or intensities and phases."""
    head, *blocks = read_text(path).split("\n#")
    lines = [line.split() for line in head.lstrip().split("\n")]
    is_list = lines[0][1] == "XYZ"
    left, top, columns, rows = map(int, lines[3][:4])
    check_points((rows, columns))
    _, scale, wavelength_m, _, obliquity, _, step_m = map(float, lines[7][:7])
    if is_list:
        points = np.loadtxt(blocks[0].replace("No Data", "nan").split("\n"), ndmin=2)
        if len(blocks) < 2 and len(points) < rows * columns:
            raise damaged(f"the file is truncated after {len(points)} points")
        x, y = (points[:, :2] - (left, top)).astype(np.int64).T
        if x.max() >= columns or y.max() >= rows or min(x.min(), y.min()) < 0:
            x, y = x - x.min(), y - y.min()  # counted from the camera's corner or the window's
        z_um = np.full((rows, columns), np.nan)
        z_um[y, x] = points[:, 2]
    else:
        phase = np.array(blocks[1].split(), dtype=np.float64).reshape(rows, columns)
        um_per_count = scale * obliquity * wavelength_m * 1e6 / _COUNTS_PER_FRINGE[lines[10][0]]
        z_um = np.where(phase < _NO_PHASE, phase * um_per_count, np.nan)
    return on_steps(z_um, step_m * 1e6, step_m * 1e6, recipe)


def _surface(file: Any) -> Any:
    """The table of links leads from the root by way of the measurement to its heights."""
    if "MetaData" in file:
        links = {(_text(a), _text(b)): _text(c) for a, b, c in read_dataset(file["MetaData"])}
        node = "Root"
        for link in ("Measurement", "Surface", "Path"):
            node = links.get((node, link), "")
        if node:
            return file[node]
    surfaces = list(file.get("Data/Surface", {}).values())
    if len(surfaces) != 1:
        cause = f"the file holds {len(surfaces)} surfaces"
        raise ExportError("unsupported", cause, "Save one measurement with its heights")
    return surfaces[0]


def _converter(surface: Any, axis: str) -> tuple[str, str, Any]:
    converter = np.ravel(surface.attrs[f"{axis} Converter"])[0]
    return _text(converter[0]), _text(converter[1]), converter[-1]


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
