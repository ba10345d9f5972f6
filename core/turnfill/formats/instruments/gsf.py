"""Gwyddion Simple Field: `key = value` lines, one to four null bytes, and rows of floats."""

import re
from pathlib import Path

from turnfill.data.measurement import Measurement
from turnfill.data.units import UM_PER_UNIT
from turnfill.formats.instruments.numbers import stored_floats
from turnfill.formats.scales import in_um, length_unit, on_steps
from turnfill.formats.size_limits import damaged
from turnfill.recipe import Recipe


def read_gsf(path: Path, recipe: Recipe) -> Measurement:
    data = path.read_bytes()
    end = max(data.find(b"\0"), 0)
    pairs = re.findall(r"^[ \t]*(\w+)[ \t]*=(.*)", data[:end].decode(errors="replace"), re.M)
    fields = {name: value.strip() for name, value in pairs}
    if not fields.keys() >= {"XRes", "YRes"}:
        raise damaged("the file is truncated, or its header lacks XRes and YRes")
    rows, columns = int(fields["YRes"]), int(fields["XRes"])
    values = stored_floats(data, end + 4 - end % 4, rows, columns)
    z_um = in_um(values, length_unit(fields.get("ZUnits", ""), "z_unit", recipe))
    if "XReal" not in fields:
        return on_steps(z_um, None, None, recipe)
    scale = UM_PER_UNIT[length_unit(fields.get("XYUnits", ""), "x_unit", recipe)]
    dx, dy = float(fields["XReal"]) / columns, float(fields.get("YReal", 0)) / rows
    return on_steps(z_um, dx * scale, dy * scale, recipe, float(fields.get("XOffset", 0)) * scale)
