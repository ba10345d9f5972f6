"""SPIP text: `# key = value` lines with lengths in nm, then a map's values or a profile's points.
Where `voidpixels` is not 0, a second map follows with 1 for each gap."""

import re
from pathlib import Path

import numpy as np

from turnfill.data.measurement import Measurement
from turnfill.data.units import UM_PER_UNIT
from turnfill.formats.gap_marks import without_gap_marks
from turnfill.formats.instruments.numbers import number, numbers
from turnfill.formats.points import from_points
from turnfill.formats.scales import in_um, length_unit, on_steps
from turnfill.formats.size_limits import check_points, damaged, read_text
from turnfill.recipe import Recipe

_AXES = re.compile(r"^#\s*X-Axis:([^;\n]*);\s*Y-Axis:(.*)", re.MULTILINE)


def read_spip(path: Path, recipe: Recipe) -> Measurement:
    head, start, body = read_text(path).partition("# Start of Data:")
    pairs = re.findall(r"^#[ \t]*([\w-]+)[ \t]*=(.*)", head, re.MULTILINE)
    fields = {name.lower(): value.strip() for name, value in pairs}
    cells = re.sub("#.*", "", body).split()
    if start and "points" in fields and (axes := _AXES.search(head)):
        x, z = numbers(cells, 2 * int(fields["points"])).reshape(-1, 2).T
        z_um = in_um(without_gap_marks(z), length_unit(axes[2], "z_unit", recipe))
        x_scale = UM_PER_UNIT[length_unit(axes[1], "x_unit", recipe)]
        return from_points(x, None, {"z_um": z_um}, recipe, x_scale)
    if not start or not fields.keys() >= {"x-pixels", "y-pixels"}:
        raise damaged("the file is truncated, or its header lacks the number of pixels")

    rows, columns = int(fields["y-pixels"]), int(fields["x-pixels"])
    check_points((rows, columns))
    has_voids = number(fields.get("voidpixels", "0")) != 0
    maps = numbers(cells, (1 + has_voids) * rows * columns, 2 * rows * columns)
    values, *voids = maps.reshape(-1, rows, columns)
    values = without_gap_marks(np.where(voids[0] != 0, np.nan, values) if has_voids else values)
    if "bit2nm" in fields and "z-unit" not in fields:
        z_um = in_um(values * number(fields["bit2nm"]), "nm")
    else:
        z_um = in_um(values, length_unit(fields.get("z-unit", ""), "z_unit", recipe))
    dx, dy = (
        number(fields.get(f"{axis}-length", "0"))
        * UM_PER_UNIT[length_unit(fields.get(f"{axis}-unit", "nm"), "x_unit", recipe)]
        / points
        for axis, points in (("x", columns), ("y", rows))
    )
    return on_steps(z_um, dx, dy, recipe)
