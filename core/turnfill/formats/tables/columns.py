"""Decides which columns of a table hold the positions, the heights and their quality."""

import re
from dataclasses import replace

import numpy as np

from turnfill.data.errors import ExportError
from turnfill.data.types import Floats
from turnfill.formats.points import distance_along_line, map_axes
from turnfill.formats.tables.labels import Label, Role
from turnfill.formats.tables.table import Table, is_counter, is_sorted

_RENAME = (
    "Head the columns x_um and z_um (and y_um for a map), in any unit, or name them in the recipe, "
    'as with --columns "x_mm,-,z_um"'
)
_ACROSS, _DOWN = re.compile(r"^col|^spalte|^x|x$"), re.compile(r"^row|^line|^zeile|^y|y$")
_ROW_NUMBERS = Label("row numbers", Role.INDEX, is_exact=True)


def with_headings(table: Table, names: str | None) -> Table:
    """Each heading over its own column. The recipe's `names` serve where the file's do not."""
    table = _with_row_numbers(_lined_up(table))
    table = _with_rows_and_columns(table)
    is_headed = any(label.is_exact and label.role in (Role.Y, Role.Z) for label in table.labels)
    if names is None or is_headed:
        return table
    labels = [Label() if name == "-" else Label.of(name) for name in names.split(",")]
    filled = np.flatnonzero(~np.isnan(table.values).all(axis=0))
    start = int(filled[0]) if table.delimiter is None else 0
    width = table.values.shape[1]
    if not filled[-1] < start + len(labels) <= width:
        cause = f"columns names {len(labels)} columns, and the table has {filled[-1] + 1 - start}"
        raise ExportError("ambiguous", cause, "Name each column, with - for one to pass over")
    passed_over = Label("-", Role.OTHER)
    labels = [passed_over] * start + labels + [passed_over] * (width - start - len(labels))
    return replace(table, labels=[label if label.text else passed_over for label in labels])


def _lined_up(table: Table) -> Table:
    """Tabs may be doubled to line columns up. The headings then belong to the filled columns."""
    numeric, named = table.numeric_columns(), [label for label in table.labels if label.text]
    is_shifted = len(named) == len(numeric) and not all(table.labels[at].text for at in numeric)
    if table.delimiter != "\t" or not is_shifted or table.first_text or not table.labels[0].text:
        return table
    return replace(table, labels=named, values=table.values[:, numeric])


def _with_rows_and_columns(table: Table) -> Table:
    """Two columns under other names than x and y may place a map's points. Unless the names say
    otherwise, x is the one that changes from line to line."""
    labels = list(table.labels)
    roles = {label.role for label in labels}
    if len(labels) < 3 or Role.Z not in roles or roles & {Role.X, Role.Y}:
        return table
    pair = [at for at in table.numeric_columns() if labels[at].role in (None, Role.INDEX)]
    pair = [at for at in pair if labels[at] is not _ROW_NUMBERS][:2]
    if len(pair) < 2 or not are_coordinates(*table.values.T[pair], on_a_line=False):
        return table

    def likeness_to_x(column: int) -> tuple[int, int]:
        name, values = labels[column].text.lower(), table.values[:, column]
        by_name = bool(_ACROSS.search(name)) - bool(_DOWN.search(name))
        return by_name, int(np.count_nonzero(np.diff(values)))

    are_pixels = all(
        not labels[at].unit and np.diff(np.unique(table.values[:, at])).min(initial=2) == 1
        for at in pair
    )
    for column, role in zip(sorted(pair, key=likeness_to_x), (Role.Y, Role.X), strict=True):
        labels[column] = replace(labels[column], role=role, is_exact=True, is_no_length=are_pixels)
    return replace(table, labels=labels)


def _with_row_numbers(table: Table) -> Table:
    """pandas leaves their heading empty, and R leaves it out, so that all others slip left."""
    labels, numeric = list(table.labels), table.numeric_columns()
    if not numeric or len(labels) < 2:
        return table
    first = table.values[:, numeric[0]]
    is_rising = len(first) > 2 and not (first % 1 != 0).any() and (np.diff(first) > 0).all()
    headed = next((at for at, label in enumerate(labels) if not label.text), len(labels))
    if 0 < headed == numeric[-1] and (is_rising or numeric[0] == 1):
        shifted = [_ROW_NUMBERS if is_rising else Label(), *labels[:-1]]
        if labels[0].role != Role.INDEX and _hold_positions(table, shifted):
            return replace(table, labels=shifted)
    label = labels[numeric[0]]
    if len(numeric) > 1 and label.role is None and not label.unit and is_rising:
        is_headed = any(label.text for label in labels)
        is_third = len(numeric) > 2 and not are_coordinates(first, table.values[:, numeric[1]])
        is_unnamed = is_headed and not re.search(r"\w", label.text)
        if is_unnamed or (is_counter(first) and (is_headed or is_third)):
            labels[numeric[0]] = _ROW_NUMBERS
        if is_unnamed and [label.text for label in labels[1:]] == ["x"]:  # R's name for any vector
            labels[1] = Label("x", Role.Z)
    return replace(table, labels=labels)


def _hold_positions(table: Table, labels: list[Label]) -> bool:
    """Whether the columns that these headings call positions, if any, could be such."""
    axes = [table.values[:, at] for at, label in enumerate(labels) if label.role == Role.X]
    across = [table.values[:, at] for at, label in enumerate(labels) if label.role == Role.Y]
    return not axes or is_sorted(axes[0]) or (bool(across) and are_coordinates(axes[0], across[0]))


def assign_columns(table: Table) -> dict[Role, int]:
    numeric = table.numeric_columns()
    roles = _named_roles(table, numeric)
    unnamed = [column for column in numeric if not table.labels[column].text]
    named = [column for column in roles.values() if table.labels[column] is not _ROW_NUMBERS]
    if table.delimiter == "," and unnamed and unnamed[-1] > max(named, default=np.inf):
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
    if wanted == [Role.X] and not lengths:  # a further signal is not the position
        signals = [at for at in others if table.labels[at].text and not table.labels[at].role]
        others = [at for at in others if at not in signals or is_sorted(table.values[:, at])]
    if len(wanted) == 2 and len(lengths) == 1 and len(numeric) == 2 and not roles:
        others = numeric
    if len(others) == len(wanted) or not wanted:
        roles |= dict(zip(wanted, others, strict=False))
    elif len(others) == 1 and Role.X in wanted:
        roles[Role.Z] = others[0]
    elif len(wanted) == 2 and _is_padded_profile([table.values[:, column] for column in others]):
        roles |= dict(zip(wanted, others, strict=False))
    elif len(wanted) == 2 and _is_point_list([table.values[:, column] for column in others[:4]]):
        roles |= dict(zip((Role.X, Role.Y, Role.Z), others, strict=False))
    elif Role.Z in wanted and not others:
        raise ExportError("unreadable", "there is no column of heights", _RENAME)
    elif Role.Z in wanted or lengths:
        raise ExportError("ambiguous", "it is not clear which column holds what", _RENAME)
    is_guessed = not any(label.text and label is not _ROW_NUMBERS for label in table.labels)
    if is_guessed and Role.INDEX in roles and Role.X in roles and Role.Y not in roles:
        steps = np.diff(table.values[:, roles[Role.X]])  # or the first were positions after all
        if not ((steps >= 0).all() or (steps <= 0).all()):
            raise ExportError("ambiguous", "it is not clear which column holds what", _RENAME)
    if Role.X not in roles and Role.INDEX in roles:
        roles[Role.X] = roles[Role.INDEX]
    return roles


def _named_roles(table: Table, numeric: list[int]) -> dict[Role, int]:
    roles: dict[Role, int] = {}
    for role in (role for role in Role if role != Role.OTHER):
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


def _is_padded_profile(columns: list[Floats]) -> bool:
    """x, the heights and a constant, as a stylus that has no third axis writes them."""
    if len(columns) < 3 or not all(np.ptp(column) == 0 for column in columns[2:]):
        return False
    return is_sorted(columns[0], strictly=True) and not is_sorted(columns[1])


def _is_point_list(columns: list[Floats]) -> bool:
    """x, y and z. Among further columns, whole numbers in third place could be a grey level, and
    a third column of coordinates could follow two of pixels."""
    if len(columns) < 3 or not are_coordinates(*columns[:2]):
        return False
    third = columns[2][np.isfinite(columns[2])]
    return len(columns) == 3 or (
        bool((third % 1).any()) and not are_coordinates(columns[2], columns[3], on_a_line=False)
    )


def are_coordinates(x: Floats, y: Floats, *, on_a_line: bool = True) -> bool:
    """Those of a map lie on a grid, and along a profile one of them stays the same."""
    placed = np.isfinite(x) & np.isfinite(y)
    x, y = x[placed], y[placed]
    if len(x) < 4 or not np.abs([x, y]).max() < 1e15:
        return False
    if np.ptp(x) == 0 or np.ptp(y) == 0:
        steps = np.diff(x + y)
        is_long = len(x) > 50 and ((steps > 0).all() or (steps < 0).all())
        return on_a_line or bool(is_long)
    if on_a_line and _repeats(x) and _repeats(y):
        return True
    try:
        axes = map_axes(x, y) if distance_along_line(x, y) is None else []
    except ExportError:
        return False
    return bool(axes) and len(x) > max(
        axes[0].size * axes[1].size / 5, 2 * max(axis.size for axis in axes) - 1
    )
