"""A map saved as a matrix of heights, with or without positions along its edges."""

import numpy as np

from turnfill.data.errors import ExportError
from turnfill.data.measurement import Measurement
from turnfill.data.types import Floats
from turnfill.data.units import UM_PER_UNIT
from turnfill.formats.scales import in_um, on_steps, unit_or_setting
from turnfill.formats.size_limits import damaged
from turnfill.formats.tables.cells import kind_of
from turnfill.formats.tables.columns import numbers_in, numeric_columns, without_gap_marks
from turnfill.formats.tables.labels import Role
from turnfill.formats.tables.layout import Table
from turnfill.formats.tables.titles import Statements
from turnfill.recipe import Recipe

_FEWEST_COLUMNS = 8  # fewer could as well be a list of points


def is_matrix(table: Table, stated: Statements) -> bool:
    roles = {label.role for label in table.labels}
    fewest = _FEWEST_COLUMNS if len(stated.sizes_um) < 2 else 4
    names_points = Role.X in roles and bool(roles & {Role.Y, Role.Z})
    return len(numeric_columns(table)) >= fewest and not names_points


def read_matrix(table: Table, stated: Statements, recipe: Recipe) -> Measurement:
    if table.first_short_line is not None:
        raise damaged(f"line {table.first_short_line} of the matrix is shorter than the others")
    columns = [numbers_in(table, column) for column in range(table.values.shape[1])]
    values = np.column_stack(columns[:-1] if np.isnan(columns[-1]).all() else columns)
    z_unit = unit_or_setting(stated.unit("z_unit"), "z_unit", recipe)
    heights, edge_steps = _without_edges(values, table)
    steps = [stated.length_um("spacing"), stated.length_um("spacing_y")]
    steps[1] = steps[1] or steps[0]
    if edge_steps and (stated.unit("x_unit") or recipe.x_unit or not (steps[0] or recipe.spacing)):
        um_per_unit = UM_PER_UNIT[unit_or_setting(stated.unit("x_unit"), "x_unit", recipe)]
        steps = [step * um_per_unit for step in edge_steps]
    elif len(stated.sizes_um) == 2 and not steps[0]:
        rows, width = heights.shape
        steps = [stated.sizes_um["width"] / width, stated.sizes_um["height"] / rows]
    z_um = in_um(without_gap_marks(heights), z_unit)
    return on_steps(z_um, steps[0], steps[1], recipe, header=stated.settings)


def _without_edges(values: Floats, table: Table) -> tuple[Floats, tuple[float, float] | None]:
    """The heights, and the steps in x and y if the first row and column hold positions."""
    top, left = _even_step(values[0, 1:]), _even_step(values[1:, 0])
    if top and left and (np.isnan(values[0, 0]) or not _even_step(values[1:, 1])):
        return values[1:, 1:], (top, left)
    if (left and not _even_step(values[1:, 1])) or table.labels[0].role == Role.X:
        above = table.titles[-1][1:] if table.titles else []
        numbers = [float(cell.replace(",", ".")) for cell in above if kind_of(cell) == "n"]
        top = _even_step(np.array(numbers))
        if top and left and len(numbers) == values.shape[1] - 1:
            return values[:, 1:], (top, left)
        cause = "the first column holds positions, and many columns of heights follow"
        remedy = "Keep one profile to a file, or give the matrix a first row of x positions"
        raise ExportError("ambiguous", cause, remedy)
    if top and len(values) > 1 and not _even_step(values[1, 1:]):
        return values[1:], None  # the columns are numbered
    return values, None


def _even_step(edge: Floats) -> float | None:
    if len(edge) < 4 or not np.isfinite(edge).all():
        return None
    step = float(edge[-1] - edge[0]) / (len(edge) - 1)
    return step if np.abs(np.diff(edge) - step).max() < 0.1 * abs(step) else None
