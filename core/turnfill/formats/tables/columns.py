"""Decides which columns of a table hold the positions, the heights and their quality."""

from dataclasses import replace

import numpy as np

from turnfill.data.errors import ExportError
from turnfill.data.types import Floats
from turnfill.formats.tables.cells import TEXT
from turnfill.formats.tables.labels import Role
from turnfill.formats.tables.layout import Table, bad_cell

_NO_HEIGHT = 1e20  # from here on a number is an instrument's mark for a gap
_NINES = [sign * (10.0**digits - 1) for digits in range(3, 10) for sign in (-1, 1)]
_RENAME = "Name the columns x_um and z_um (and y_um for a map), or in another unit"


def numeric_columns(table: Table) -> list[int]:
    is_number = ~np.isnan(table.values) & (table.values != TEXT)
    # A note beside the table does not make a column of it.
    has_numbers = is_number.sum(axis=0) > (table.values == TEXT).sum(axis=0)
    return [int(column) for column in np.flatnonzero(has_numbers)]


def lined_up(table: Table) -> Table:
    """Tabs may be doubled to line columns up. The headings then belong to the filled columns."""
    numeric, named = numeric_columns(table), [label for label in table.labels if label.text]
    is_shifted = len(named) == len(numeric) and not all(table.labels[at].text for at in numeric)
    if table.delimiter != "\t" or not is_shifted or table.first_text or not table.labels[0].text:
        return table
    return replace(table, labels=named, values=table.values[:, numeric])


def assign_columns(table: Table) -> dict[Role, int]:
    numeric = numeric_columns(table)
    roles = _named_roles(table, numeric)
    unnamed = [column for column in numeric if not table.labels[column].text]
    if table.delimiter == "," and unnamed and unnamed[-1] > max(roles.values(), default=np.inf):
        cause = "the rows hold more numbers than the header has names, as with decimal commas"
        raise ExportError("ambiguous", cause, "Name every column, or save with semicolons")

    others = [column for column in numeric if column not in roles.values()]
    others = [column for column in others if table.labels[column].role in (None, Role.X)]
    lengths = [column for column in others if table.labels[column].unit]
    if Role.X in roles and Role.Z not in roles and Role.Y in roles:
        is_map = len(lengths) == 1 and _repeats(table.values[:, roles[Role.X]])
        roles[Role.Z] = lengths[0] if is_map else roles.pop(Role.Y)
    elif Role.Y in roles and Role.X not in roles:
        roles[Role.X if Role.Z in roles else Role.Z] = roles.pop(Role.Y)

    wanted = [role for role in (Role.X, Role.Z) if role not in roles]
    others = [column for column in lengths or others if column not in roles.values()]
    if len(wanted) == 2 and len(lengths) == 1 and len(numeric) == 2 and not roles:
        others = numeric
    if len(others) == len(wanted) or not wanted:
        roles |= dict(zip(wanted, others, strict=False))
    elif len(others) == 1 and Role.X in wanted:
        roles[Role.Z] = others[0]
    elif len(others) == 3 and len(wanted) == 2 and _are_coordinates(table.values[:, others[:2]]):
        roles |= dict(zip((Role.X, Role.Y, Role.Z), others, strict=True))
    elif Role.Z in wanted and not others:
        raise ExportError("unreadable", "there is no column of heights", _RENAME)
    elif Role.Z in wanted or lengths:
        raise ExportError("ambiguous", "it is not clear which column holds what", _RENAME)
    if Role.X not in roles and Role.INDEX in roles:
        roles[Role.X] = roles[Role.INDEX]
    return roles


def numbers_in(table: Table, column: int) -> Floats:
    values = table.values[:, column]
    if column in table.first_text:
        raise bad_cell(int(table.lines[np.argmax(values == TEXT)]), table.first_text[column])
    return values


def without_gap_marks(heights: Floats) -> Floats:
    """Some software writes 1e38 or -9999 for a gap. Nines count only far from all other heights."""
    heights = np.where(np.abs(heights) < _NO_HEIGHT, heights, np.nan)
    is_nines = np.isin(np.trunc(heights), _NINES)
    others = heights[~is_nines & ~np.isnan(heights)]
    if is_nines.any() and others.size:
        distance = np.abs(heights - (others.max() + others.min()) / 2)
        heights[is_nines & (distance > 3 * np.ptp(others))] = np.nan
    return heights


def _named_roles(table: Table, numeric: list[int]) -> dict[Role, int]:
    roles: dict[Role, int] = {}
    for role in Role:
        ranks = {
            column: (label.is_exact, column in numeric, label.unit is not None)
            for column, label in enumerate(table.labels)
            if label.role == role and (column in numeric or (label.is_exact and role in "xyz"))
        }
        best = [column for column, rank in ranks.items() if rank == max(ranks.values())]
        if len(best) > 1 and role != Role.INDEX and (role != Role.X or best != numeric):
            names = " and ".join(repr(table.labels[column].text) for column in best[:2])
            remedy = "Keep one profile to a file, and name its columns x_um and z_um"
            raise ExportError("ambiguous", f"the columns {names} could both be {role}", remedy)
        if best:
            roles[role] = best[0]
    return roles


def _repeats(values: Floats) -> bool:
    return len(np.unique(values)) <= len(values) / 2


def _are_coordinates(pairs: Floats) -> bool:
    """Those of a map both repeat, and along a profile one of them stays the same."""
    return all(map(_repeats, pairs.T)) or bool((np.ptp(pairs, axis=0) == 0).any())
