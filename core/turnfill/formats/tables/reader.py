"""Turns a table into a profile or a map."""

from pathlib import Path

import numpy as np

from turnfill.data.errors import ExportError
from turnfill.data.measurement import Measurement
from turnfill.data.types import Floats, Mask
from turnfill.data.units import UM_PER_UNIT
from turnfill.formats.points import from_points
from turnfill.formats.scales import in_um, on_steps, unit_or_setting
from turnfill.formats.size_limits import check_points, read_text
from turnfill.formats.tables.columns import assign_columns, lined_up, numbers_in, without_gap_marks
from turnfill.formats.tables.delimited import BLANKS, read_table
from turnfill.formats.tables.labels import Label, Role
from turnfill.formats.tables.layout import Table
from turnfill.formats.tables.matrix import is_matrix, read_matrix
from turnfill.formats.tables.titles import Statements, read_titles
from turnfill.recipe import Recipe


def read_text_table(path: Path, recipe: Recipe) -> Measurement:
    return from_table(read_table(read_text(path)), recipe)


def from_table(table: Table, recipe: Recipe) -> Measurement:
    stated = read_titles(table.titles, table.delimiter)
    if is_matrix(table, stated):
        return read_matrix(table, stated, recipe)
    table = lined_up(table)
    roles = assign_columns(table)
    columns = _heights_and_quality(table, roles, stated, recipe)
    spacing = stated.length_um("spacing")
    if Role.X not in roles:
        _check_no_blank_lines(table)
        check_points([len(table.lines)])
        z_um = columns.pop("z_um")
        return on_steps(z_um, spacing, None, recipe, 0.0, stated.settings, **columns)

    placed = _rows_with_positions(table, roles, columns["z_um"])
    x = numbers_in(table, roles[Role.X])[placed]
    x_scale = _um_per_unit(table.labels[roles[Role.X]], stated, recipe)
    y = None
    if Role.Y in roles:
        y = numbers_in(table, roles[Role.Y])[placed]
        if x_scale and y.size and np.ptp(y) > 0:
            y = y * ((_um_per_unit(table.labels[roles[Role.Y]], stated, recipe) or 0) / x_scale)
    columns = {name: values[placed] for name, values in columns.items()}
    return from_points(x, y, columns, recipe, x_scale, stated.settings, spacing)


def _heights_and_quality(
    table: Table, roles: dict[Role, int], stated: Statements, recipe: Recipe
) -> dict[str, Floats]:
    heights = without_gap_marks(numbers_in(table, roles[Role.Z]))
    if Role.VALID in roles:
        heights[numbers_in(table, roles[Role.VALID]) == 0] = np.nan
    if (
        table.delimiter == BLANKS
        and table.first_short_line
        and roles[Role.Z] < len(table.labels) - 1
    ):
        cause = f"line {table.first_short_line} lacks a cell, and blanks do not show which"
        raise ExportError("ambiguous", cause, "Write NaN for a gap")
    label = table.labels[roles[Role.Z]]
    if label.is_no_length:
        cause = f"the column {label.text!r} does not hold lengths"
        raise ExportError("unsupported", cause, "Export the heights in a unit of length")
    unit = unit_or_setting(label.unit or stated.unit("z_unit"), "z_unit", recipe, label.text)
    quality = [role for role in (Role.INTENSITY, Role.ENVELOPE) if role in roles]
    return {"z_um": in_um(heights, unit)} | {
        role.value: numbers_in(table, roles[role]) for role in quality
    }


def _um_per_unit(label: Label, stated: Statements, recipe: Recipe) -> float | None:
    """None where the positions are no lengths, so that the spacing must give the step."""
    if label.is_no_length or label.role == Role.INDEX:
        return None
    unit = label.unit or stated.unit("x_unit")
    if not (unit or recipe.x_unit) and (recipe.spacing or stated.length_um("spacing")):
        return None
    return UM_PER_UNIT[unit_or_setting(unit, "x_unit", recipe, label.text)]


def _rows_with_positions(table: Table, roles: dict[Role, int], heights: Floats) -> Mask:
    coordinates = [numbers_in(table, roles[role]) for role in (Role.X, Role.Y) if role in roles]
    placed: Mask = np.isfinite(coordinates[0]) & np.isfinite(coordinates[-1])
    lost = ~placed & ~np.isnan(heights)
    lost[len(placed) - np.argmax(placed[::-1]) :] = False  # a sum or a mean below the table
    if lost.any():
        cause = f"line {table.lines[np.argmax(lost)]} has a height but no position"
        raise ExportError("unreadable", cause, "Give each height its position")
    return placed


def _check_no_blank_lines(table: Table) -> None:
    """With no positions, a blank line may be a gap or nothing. Double spacing is neither."""
    distances = np.diff(table.lines)
    if distances.size and np.ptp(distances) > 0:
        line = table.lines[np.argmax(distances > distances.min())] + 1
        cause = f"line {line} holds no height, and with no positions it may or may not be a gap"
        raise ExportError("ambiguous", cause, "Write NaN there for a gap, or delete the line")
