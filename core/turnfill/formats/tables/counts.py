"""Counts of points that open a list, and what a list's stated size demands."""

import math
from itertools import combinations

import numpy as np

from turnfill.data.errors import ExportError
from turnfill.data.types import Floats
from turnfill.formats.size_limits import damaged
from turnfill.formats.tables.labels import Role
from turnfill.formats.tables.statements import Statements
from turnfill.formats.tables.table import Table, is_sorted

_MOST_LEADING = 8  # rows of counts, lengths and steps
_USUAL_LEADING = 3
_FEWEST_AFTER = 16
_FEWEST_IN_BLOCK = 50  # a lower number may count sections or repeats


def without_leading_counts(table: Table) -> Table:
    """Lines without a name, such as a length and a count, may stand above the first point and
    have its form. They are known by a number that counts the rows below them."""
    numeric = table.numeric_columns()
    if not numeric or len(table.lines) < _MOST_LEADING + _FEWEST_AFTER:
        return table
    first = table.values[:, numeric[0]]
    if len(numeric) > 1 and (table.labels[numeric[0]].role == Role.Z or not is_sorted(first)):
        return table
    lead = table.values[: _MOST_LEADING if len(numeric) == 1 else 1, numeric]
    for rows in range(len(lead), 0, -1):
        counts, rest = _whole(lead[:rows].ravel()), len(first) - rows
        is_map = rest in map(math.prod, combinations(counts, 2))
        is_first = len(numeric) == 1 and rest in counts and rows <= _USUAL_LEADING
        if is_first or (
            (rest in counts or is_map) and _stands_out(first, rows, len(numeric) > 1, counts)
        ):
            if is_map and len(numeric) == 1 and rest not in counts:
                cause = f"the first lines state a map's size, for a list of {rest} heights"
                raise ExportError("ambiguous", cause, "Name them, as in `nx: 120` and `ny: 16`")
            return table.with_rows(slice(rows, None))
    heights = first[_MOST_LEADING:][np.isfinite(first[_MOST_LEADING:])]
    if len(numeric) == 1 and heights.size and (heights % 1).any():
        for count in _whole(lead[:_USUAL_LEADING].ravel()):
            places = np.flatnonzero(first == count)
            lengths = np.diff(places, append=len(first) + places[0])
            if count > _FEWEST_AFTER and len(places) > 1 and (lengths > count).all():
                raise _several_blocks(len(places), count)
            is_nines = set(str(count)) == {"9"}
            is_lone = count > max(heights.max() + 10 * np.ptp(heights), _FEWEST_AFTER)
            if is_lone and not is_nines and (first == count).sum() == 1:
                raise damaged(f"the list starts with the count {count}, and has {len(first)} lines")
    return table


def check_stated_points(
    table: Table, stated: Statements, shape: tuple[int, ...], has_positions: bool
) -> None:
    """Only a shortfall or a whole multiple counts, since the same words number other things."""
    counts = stated.counts
    size = counts.get("rows", 0) * counts.get("columns", 0) if len(shape) == 2 else 0
    points = counts.get("points") or (size if stated.counts_are_sure else 0)
    if points > max(len(table.lines), math.prod(shape)) + 1:
        if len(table.lines) < math.prod(shape) - max(shape) * (len(shape) - 1):
            return  # gaps are left out, and so they may be at the ends
        raise damaged(
            f"the table is truncated: it has {len(table.lines)} of {points} stated points"
        )
    is_profile = len(shape) == 1 and not has_positions
    if is_profile and _FEWEST_IN_BLOCK <= points < shape[0] and shape[0] % points == 0:
        raise _several_blocks(shape[0] // points, points)


def check_last_row(x: Floats, y: Floats, z: Floats, shape: tuple[int, ...]) -> None:
    """A list of a map's points that has lines for its gaps leaves no point out."""
    lacking = math.prod(shape) - len(z)
    if 0 < lacking < max(shape) and np.isnan(z).any():
        rows, width = (y, shape[1]) if y[0] == y[1] else (x, shape[0])
        if (rows == rows[-1]).sum() + lacking == width:
            raise damaged(f"the list is truncated: its last row lacks {lacking} points")


def _several_blocks(blocks: int, points: int) -> ExportError:
    cause = f"the list holds {blocks} blocks of {points} heights, one after the other"
    remedy = f"Keep one profile to a file. For a map, state `nx: {points}` and `ny: {blocks}`"
    return ExportError("ambiguous", cause, remedy)


def _whole(values: Floats) -> list[int]:
    return [int(value) for value in values if 1 < value < 1e9 and value % 1 == 0]


def _stands_out(first: Floats, rows: int, are_positions: bool, counts: list[int]) -> bool:
    """Or else it is a position or a height that equals the count by chance."""
    after = first[rows:][np.isfinite(first[rows:])]
    if len(after) < 2:
        return False
    if are_positions:
        steps = np.diff(after[:50])
        return not abs(after[0] - first[0]) <= 1.5 * np.abs(steps).max() or (
            (after[0] - first[0]) * np.median(steps) < 0
        )
    is_fractional = (after % 1 != 0).mean() > 0.5
    return bool(is_fractional or max(counts) > after.max() + np.ptp(after))
