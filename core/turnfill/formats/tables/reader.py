"""Turns a table into a profile or a map."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from turnfill.data.errors import ExportError
from turnfill.data.measurement import Measurement
from turnfill.data.types import Floats, Mask
from turnfill.data.units import UM_PER_UNIT
from turnfill.formats.points import distance_along_line, from_points
from turnfill.formats.scales import on_steps, unit_or_setting
from turnfill.formats.size_limits import MAX_PROFILE_POINTS, check_points, damaged, read_text
from turnfill.formats.tables.blocks import height_block
from turnfill.formats.tables.columns import assign_columns, with_headings
from turnfill.formats.tables.counts import (
    check_last_row,
    check_stated_points,
    without_leading_counts,
)
from turnfill.formats.tables.delimiters import BLANKS
from turnfill.formats.tables.labels import Role
from turnfill.formats.tables.layout import find_tables
from turnfill.formats.tables.matrix import is_matrix, read_matrix
from turnfill.formats.tables.statements import Statements
from turnfill.formats.tables.table import Table, is_counter
from turnfill.formats.tables.text_sheet import TextSheet
from turnfill.recipe import Recipe


def read_text_table(path: Path, recipe: Recipe) -> Measurement:
    sheet = TextSheet.of(read_text(path))
    if len(sheet) > MAX_PROFILE_POINTS:
        _refuse_long_profile(sheet, recipe)
    tables = find_tables(sheet)
    sheet.check_last_line(tables[-1])
    return from_tables(tables, recipe)


def from_tables(tables: list[Table], recipe: Recipe) -> Measurement:
    table, stated = height_block(tables)
    names = recipe.columns or stated.columns
    is_named = names is not None and len(names.split(",")) == table.values.shape[1]
    if not is_named and is_matrix(table, stated):
        return read_matrix(table, stated, recipe)
    table = with_headings(without_leading_counts(table), names)
    roles = assign_columns(table)
    columns = _heights_and_quality(table, roles, stated, recipe)
    read = _with_positions if Role.X in roles else _in_order
    measurement = read(table, roles, columns, stated, recipe)
    check_stated_points(table, stated, measurement.z_um.shape, Role.X in roles)
    return measurement


def _refuse_long_profile(sheet: TextSheet, recipe: Recipe) -> None:
    """From a sample of the lines, since reading millions of them would hold up other parts."""
    points = 0
    with suppress(ExportError):  # a fault is named when the whole file is read
        (table, *others) = find_tables(sheet.thinned())
        table = with_headings(table, recipe.columns)
        roles = assign_columns(table)
        is_profile = Role.Y not in roles or Role.X not in roles
        if not is_profile:
            x, y = (table.numbers_in(roles[role]) for role in (Role.X, Role.Y))
            is_profile = distance_along_line(x, y) is not None
        if is_profile and not others and len(table.lines) > 100:
            points = sheet.count_filled_lines() - len(table.titles) - len(table.notes)
    check_points([points])


def _in_order(
    table: Table, _: dict[Role, int], columns: dict[str, Floats], stated: Statements, recipe: Recipe
) -> Measurement:
    _check_no_blank_lines(table)
    shape = stated.counts.get("rows", 0), stated.counts.get("columns", 0)
    if min(shape) > 1 and (stated.counts_are_sure or shape[0] * shape[1] == len(table.lines)):
        if shape[0] * shape[1] != len(table.lines):
            raise damaged(f"{len(table.lines)} heights follow, not {shape[1]} × {shape[0]}")
        columns = {name: values.reshape(shape) for name, values in columns.items()}
    z_um = columns.pop("z_um")
    check_points(z_um.shape)
    dx, dy = stated.steps_um(z_um.shape, recipe)
    return on_steps(z_um, dx, dy or recipe.spacing_y or dx, recipe, 0, stated.settings, **columns)


def _with_positions(
    table: Table,
    roles: dict[Role, int],
    columns: dict[str, Floats],
    stated: Statements,
    recipe: Recipe,
) -> Measurement:
    placed = _rows_with_positions(table, roles, columns["z_um"])
    x = table.numbers_in(roles[Role.X])[placed]
    y = table.numbers_in(roles[Role.Y])[placed] if Role.Y in roles else None
    x_scale = _um_per_unit(table, roles[Role.X], stated, recipe)
    if x_scale and y is not None and y.size and np.ptp(y) > 0:
        y_label = table.labels[roles[Role.Y]]
        if y_label.is_no_length:
            cause = f"the column {y_label.text!r} does not hold lengths, and x does"
            raise ExportError("unsupported", cause, "Export both positions in a unit of length")
        if y_label.unit or table.labels[roles[Role.X]].unit:
            unit = unit_or_setting(y_label.unit or stated.unit("x_unit"), "x_unit", recipe, "y")
            y = y * (UM_PER_UNIT[unit] * y_label.factor / x_scale)
    columns = {name: values[placed] for name, values in columns.items()}
    steps = stated.length_um("spacing"), stated.length_um("spacing_y")
    measurement = from_points(x, y, columns, recipe, x_scale, stated.settings, steps)
    if y is not None and measurement.z_um.ndim == 2:
        check_last_row(x, y, columns["z_um"], measurement.z_um.shape)
    return measurement


def _heights_and_quality(
    table: Table, roles: dict[Role, int], stated: Statements, recipe: Recipe
) -> dict[str, Floats]:
    heights = table.numbers_in(roles[Role.Z])
    if Role.VALID in roles:
        heights = np.where(table.numbers_in(roles[Role.VALID]) == 0, np.nan, heights)
    is_ragged = table.delimiter == BLANKS and table.first_short_line
    if is_ragged and roles[Role.Z] < max(table.numeric_columns()):
        cause = f"line {table.first_short_line} lacks a cell, and blanks do not show which"
        raise ExportError("ambiguous", cause, "Write NaN for a gap")
    quality = [role for role in (Role.INTENSITY, Role.ENVELOPE) if role in roles]
    return {"z_um": stated.heights_um(heights, table.labels[roles[Role.Z]], recipe)} | {
        role.value: table.numbers_in(roles[role]) for role in quality
    }


def _um_per_unit(table: Table, column: int, stated: Statements, recipe: Recipe) -> float | None:
    """None where the positions are no lengths, so that the spacing must give the step."""
    label = table.labels[column]
    if label.is_no_length or label.role == Role.INDEX:
        return None
    if label.unit:
        return UM_PER_UNIT[label.unit] * label.factor
    unit, spacing = stated.unit("x_unit") or recipe.x_unit, stated.length_um("spacing")
    spacing = spacing or recipe.spacing
    if spacing and not unit:
        return None
    scale = UM_PER_UNIT[unit_or_setting(unit, "x_unit", recipe, label.text)]
    # Whole numbers from 0 or 1 count the points, if a step is stated or they would be mm apart.
    # Beside a step they may start anywhere, unless their heading calls them positions.
    first = np.unique(table.values[:5000, column])
    start = first[:3] - first[:1] * bool(spacing and label.role != Role.X)
    counts = (spacing or scale >= 1000) and is_counter(start) and not (first % 1 > 0).any()
    return None if counts else scale


def _rows_with_positions(table: Table, roles: dict[Role, int], heights: Floats) -> Mask:
    coordinates = [table.numbers_in(roles[role]) for role in (Role.X, Role.Y) if role in roles]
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
