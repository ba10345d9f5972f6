"""A map saved as a matrix of heights, with or without positions or numbers along its edges."""

import re

import numpy as np

from turnfill.data.errors import ExportError
from turnfill.data.measurement import Measurement
from turnfill.data.types import Floats
from turnfill.data.units import UM_PER_UNIT
from turnfill.formats.scales import on_steps, tidy, unit_or_setting
from turnfill.formats.size_limits import damaged
from turnfill.formats.tables.cells import TEXT, is_gap, number_parser
from turnfill.formats.tables.columns import are_coordinates
from turnfill.formats.tables.labels import Label, Role
from turnfill.formats.tables.statements import Statements
from turnfill.formats.tables.table import MATRIX_COLUMNS, Table, is_counter
from turnfill.recipe import Recipe


def is_matrix(table: Table, stated: Statements) -> bool:
    numeric = table.numeric_columns()
    is_sized = len(stated.sizes_um) == 2 or {"rows", "columns"} <= stated.counts.keys()
    is_sparse = is_sized and table.values.shape[1] >= MATRIX_COLUMNS
    is_strip = table.values.shape[1] >= 2 * MATRIX_COLUMNS and table.delimiter is not None
    if len(numeric) < (4 if is_sized or is_strip else MATRIX_COLUMNS) and not is_sparse:
        return False
    if "ABCDEFGH" in "".join(label.text for label in table.labels[:9]):  # a spreadsheet's letters
        return True
    # A matrix's columns are numbered, if they are headed at all.
    names = {re.sub(r"[\d.,+-]+", "", label.text) for label in table.labels[1:]} - {""}
    roles = {label.role for label in table.labels}
    if len(names) > 2 or (Role.X in roles and roles & {Role.Y, Role.Z}):
        return False
    columns = [table.values[:, column] for column in numeric[:4]]
    starts = (0, 1) if columns and is_counter(columns[0]) else (0,)
    pairs = (columns[start : start + 2] for start in starts)
    return not any(len(pair) == 2 and are_coordinates(*pair, on_a_line=False) for pair in pairs)


def read_matrix(table: Table, stated: Statements, recipe: Recipe) -> Measurement:
    if table.first_short_line is not None:
        raise damaged(f"line {table.first_short_line} of the matrix is shorter than the others")
    heights, top, left = _without_edges(_values(table, stated), table)
    heights = _of_stated_size(heights, table, stated)
    dx, dy = _steps(heights.shape, top, left, table, stated, recipe)
    z_um = stated.heights_um(heights, Label(), recipe)
    return on_steps(z_um, dx, dy, recipe, header=stated.settings)


def _values(table: Table, stated: Statements) -> Floats:
    """Without a column of names, and without what only a sheet's margins or a delimiter add."""
    is_used = np.asarray(~np.isnan(table.values).all(axis=0))
    named = [column for column in table.first_text if column < min(table.numeric_columns())]
    start, stop = max(named, default=-1) + 1, len(is_used)
    if table.delimiter is None and "columns" not in stated.counts:
        used = np.flatnonzero(is_used[start:]) + start
        start, stop = int(used[0]), int(used[-1]) + 1
    elif table.ends_in_nothing and not is_used[-1] and is_used[-2]:
        has_left = _step(table.values[1:, start]) is not None
        width, top = stop - start - has_left, _row_above(table)
        stop -= not (_is_as_wide(width, stated) or (top is not None and len(top) == width))
    for column in table.first_text.keys() - named:
        table.numbers_in(column)
    return table.values[:, start:stop]


def _is_as_wide(columns: int, stated: Statements) -> bool:
    """Tells an empty last column from a last delimiter: by the count, or by a round step."""
    if "columns" in stated.counts or "width" not in stated.sizes_um:
        return columns == stated.counts.get("columns")
    kept, dropped = (stated.sizes_um["width"] / count for count in (columns, columns - 1))
    return tidy(kept) == float(f"{kept:.4g}") and tidy(dropped) != float(f"{dropped:.4g}")


def _without_edges(values: Floats, table: Table) -> tuple[Floats, Floats | None, Floats | None]:
    """The heights, the positions or numbers of their columns, and those of their rows."""
    top = _row_above(table)
    # A spreadsheet pads blank lines with delimiters. Outside an edge they are no rows of gaps.
    above, below = _empty_rows(values)
    inner = values[above : len(values) - below]
    has_left = _is_edge(inner[(top is None) :].T) or table.labels[0].role == Role.X
    values = inner if has_left else values
    if top is None and _is_edge(inner[:, has_left:]):
        top, values = inner[0, has_left:], values[1 if has_left else above + 1 :]
    left = values[:, 0] if has_left else None
    values = values[:, has_left:]
    if top is not None and len(top) != values.shape[1]:
        raise damaged(f"{len(top)} positions stand above {values.shape[1]} columns of heights")
    if left is not None and (top is None or _step(left) is None):
        is_numbering = _numbers_rows(left) and table.labels[0].role in (None, Role.INDEX)
        if not is_numbering or _is_edge(values.T):
            cause = "the first column holds positions, and many columns of heights follow"
            remedy = "Keep one profile to a file, or give the matrix a first row of x positions"
            raise ExportError("ambiguous", cause, remedy)
    if left is None and len(values) > 3 and _numbers_rows(values[:, -1]):
        values = values[:, : -1 if _is_edge(values[:, ::-1].T) else None]
    elif left is None and _numbers_rows(values[:, 0], 0.6) and not _numbers_rows(values[:, 1], 0.3):
        cause = "the first column numbers the rows, but skips some or starts again"
        raise ExportError("ambiguous", cause, "Keep one map to a file, with all of its rows")
    return values, top, left


def _empty_rows(values: Floats) -> tuple[int, int]:
    """How many there are above the first number, and below the last."""
    is_empty = np.asarray(np.isnan(values).all(axis=1))
    return int(is_empty.argmin()), int(is_empty[::-1].argmin())


def _numbers_rows(column: Floats, share: float = 1.0) -> bool:
    """Whole numbers, of which this share counts on by one, up or down."""
    steps = np.diff(column)
    if len(steps) < 2 or (column % 1 > 0).any():
        return False
    return bool(max((steps == 1).mean(), (steps == -1).mean()) >= share)


def _row_above(table: Table) -> Floats | None:
    """Positions that were taken for headings, since their corner holds a word or is left out."""
    cells = [cell for cell in table.titles[-1] if not is_gap(cell)] if table.titles else []
    numbers = np.array([*map(number_parser(".,"), cells)])
    numbers = numbers[int(numbers[:1].tolist() == [TEXT]) :]
    if len(numbers) < max(MATRIX_COLUMNS, table.values.shape[1] / 2) or (numbers == TEXT).any():
        return None
    if _step(numbers) is None:
        cause = f"the row above line {table.lines[0]} starts with a word, or lacks a height"
        raise ExportError("unreadable", cause, "Mend the row, and write NaN for a gap")
    return numbers


def _is_edge(lines: Floats) -> bool:
    """Whether the first line is even, and not just because the surface is tilted."""
    if len(lines) < 2 or _step(lines[0]) is None:
        return False
    to_edge, within = (np.abs(np.diff(pair, axis=0)) for pair in (lines[:2], lines[1:9]))
    own_bends, bends = (np.abs(np.diff(part, 2)) for part in (lines[0], lines[1:]))
    to_edge, within, bends = (values[np.isfinite(values)] for values in (to_edge, within, bends))
    if is_counter(lines[0]) or (bends.size and own_bends.mean() < 0.1 * bends.mean()):
        return True
    if not to_edge.size or not within.size:
        return _step(lines[1]) is None
    return bool(to_edge.mean() > 3 * within.mean())


def _step(edge: Floats) -> float | None:
    """Of positions that are even but for rounding."""
    if len(edge) < 3 or not np.abs(edge).max() < 1e15 or edge[0] == edge[-1]:
        return None
    step = float(edge[-1] - edge[0]) / (len(edge) - 1)
    strays = (edge - edge[0]) / step - np.arange(len(edge))
    is_rounded = len(edge) > 4 and len(np.unique(np.diff(strays).round(6))) <= 2
    return step if np.ptp(strays) < (1.05 if is_rounded else 0.2) else None


def _of_stated_size(heights: Floats, table: Table, stated: Statements) -> Floats:
    rows, columns = stated.size_of_matrix(*heights.shape)
    if (columns, rows) == heights.shape != (rows, columns):
        return heights.T if stated.counts_are_by_axis else heights
    if columns and table.delimiter is None and heights.shape[1] < columns:  # not stored
        heights = np.pad(heights, ((0, 0), (0, columns - heights.shape[1])), constant_values=np.nan)
    if columns not in (None, heights.shape[1]):
        if stated.counts_are_sure:
            raise damaged(f"the header states {columns} columns, and there are {heights.shape[1]}")
        rows = None
    above, below = _empty_rows(heights)
    is_padded = any(len(cells) >= heights.shape[1] and not cells[-1] for cells in table.titles)
    if rows is None or not (columns or stated.counts_are_sure):
        # A spreadsheet fills blank lines with delimiters, as it does the titles.
        return heights[above : len(heights) - below] if is_padded else heights
    if len(heights) < rows and table.delimiter is None:
        return np.pad(heights, ((0, rows - len(heights)), (0, 0)), constant_values=np.nan)
    if len(heights) < rows:
        raise damaged(f"the matrix is truncated: it has {len(heights)} of {rows} stated rows")
    start = max(len(heights) - below - rows, 0)
    if start > above:
        cause = f"the header states {rows} rows, and there are {len(heights)}"
        raise ExportError("ambiguous", cause, "Keep one map to a file")
    return heights[start : start + rows]


def _steps(
    shape: tuple[int, ...],
    top: Floats | None,
    left: Floats | None,
    table: Table,
    stated: Statements,
    recipe: Recipe,
) -> tuple[float | None, float | None]:
    """From the edges, or else the titles. An edge of 0, 1, 2 numbers the columns or rows, unless
    a word in the corner or the other edge shows that both hold positions."""
    dx, dy = stated.steps_um(shape, recipe)
    edges = [edge for edge in (top, left) if edge is not None]
    unit, has_step = stated.unit("x_unit") or table.labels[0].unit, bool(dx or recipe.spacing)
    has_corner = _row_above(table) is not None and not is_gap(table.titles[-1][0])
    has_corner = has_corner and len(table.titles[-1]) > shape[1]
    are_numbers = all(map(is_counter, edges)) and (has_step or not has_corner)
    if top is not None and not are_numbers:
        across, down = _step(top) or 0.0, None if left is None else _step(left)
        if unit or recipe.x_unit or not has_step:
            scale = UM_PER_UNIT[unit_or_setting(unit, "x_unit", recipe)]
            is_numbered = left is not None and is_counter(left) and (dy or recipe.spacing_y)
            dx, dy = across * scale, down * scale if down and not is_numbered else dy
        elif down and not (dy or recipe.spacing_y):
            dy = (dx or recipe.spacing or 0) * abs(down / across)
    return dx, dy or recipe.spacing_y or (dx and abs(dx))
