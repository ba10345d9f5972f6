"""ISO 5436-2 softgauges (.smd): axes, remarks, values and a checksum, each ended by ETX."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from turnfill.data.errors import ExportError
from turnfill.data.measurement import Measurement
from turnfill.data.types import Floats
from turnfill.data.units import UM_PER_UNIT, unit_named
from turnfill.formats.gap_marks import without_gap_marks
from turnfill.formats.points import from_points
from turnfill.formats.scales import on_steps, unit_or_setting
from turnfill.formats.size_limits import check_points, damaged, read_text
from turnfill.recipe import Recipe


@dataclass(frozen=True)
class _Axis:
    points: int
    um_per_value: float
    step_um: float | None  # None for an absolute axis, whose values are stored


def read_smd(path: Path, recipe: Recipe) -> Measurement:
    records = read_text(path).replace("\0", " ").split("\x03")
    if len(records) < 3:
        raise damaged("the file is truncated before its values end")
    lines = [line.split() for line in records[0].splitlines()]
    axes = {words[0]: _axis(words, recipe) for words in lines[1:] if words and words[0][0] == "C"}
    if "CZ" not in axes or not axes.keys() <= {"CX", "CY", "CZ"} or len(axes) < 2:
        raise ExportError("unsupported", f"the axes are {', '.join(axes)}", "Export CX and CZ")
    # The record of remarks may be left out, so the values are the longest of the others.
    values = _stored_values(max(records[1:], key=lambda record: record.count("\n")), axes)
    z_um = values.pop("CZ")
    lateral = [axes[name] for name in ("CX", "CY") if name in axes]
    if values:
        if len(values) < len(lateral):
            raise ExportError("unsupported", "one axis is absolute and one is not", "Export X3P")
        x, *y = (values[name] for name in sorted(values))
        return from_points(x, y[0] if y else None, {"z_um": z_um}, recipe, is_complete=True)
    if len(lateral) == 2 and lateral[0].points * lateral[1].points == z_um.size:
        z_um = z_um.reshape(lateral[1].points, lateral[0].points)
    elif lateral[0].points != z_um.size:
        raise damaged(f"the axes do not fit the {z_um.size} heights")
    return on_steps(z_um, lateral[0].step_um, lateral[-1].step_um, recipe)


def _axis(words: list[str], recipe: Recipe) -> _Axis:
    name, kind, points, unit, scale, _, *increment = words
    key = "z_unit" if name == "CZ" else "x_unit"
    um_per_value = float(scale) * UM_PER_UNIT[unit_or_setting(unit_named(unit), key, recipe)]
    check_points((int(points), 1))
    step_um = float(increment[0]) * um_per_value if kind == "I" else None
    return _Axis(int(points), um_per_value, step_um)


def _stored_values(record: str, axes: dict[str, _Axis]) -> dict[str, Floats]:
    """One axis after the other, or a line for each point."""
    stored = {name: axis for name, axis in axes.items() if axis.step_um is None}
    numbers = np.array(record.split(), dtype=np.float64)
    expected = sum(axis.points for axis in stored.values())
    if len(numbers) != expected:
        raise damaged(f"the file holds {len(numbers)} of the {expected} values that it states")
    is_by_point = len(record.strip().partition("\n")[0].split()) == len(stored)
    table = numbers.reshape(-1, len(stored)).T if is_by_point else numbers.reshape(len(stored), -1)
    table[list(stored).index("CZ")] = without_gap_marks(table[list(stored).index("CZ")])
    return {name: row * stored[name].um_per_value for name, row in zip(stored, table, strict=True)}
