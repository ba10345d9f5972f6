"""Finds where a table's numbers start, and the headings above them."""

import re
from collections import Counter
from itertools import pairwise

from turnfill.data.errors import ExportError
from turnfill.formats.tables.cell_units import split_quantity
from turnfill.formats.tables.cells import is_gap, kind_of
from turnfill.formats.tables.labels import Label, Role, is_unit_row
from turnfill.formats.tables.table import MATRIX_COLUMNS
from turnfill.recipe.keys import KEYS, key_spelled

RUN = 40  # rows of numbers that settle where the table is
_HEAD_COLUMNS = 12


def fits(cells: list[str], anchor: int) -> bool:
    return anchor >= len(cells) or kind_of(cells[anchor]) != "t"


def start_of_numbers(rows: list[list[str]]) -> tuple[int, int]:
    """The first row of the numbers, and the first column that holds them."""
    kinds = _kinds(rows)
    pattern = _usual_kinds(kinds)
    anchor = _first_column_of_numbers(kinds, pattern)

    def is_data(index: int) -> bool:
        kind = kinds[index]
        has_text = any(now == "t" and then == "n" for now, then in zip(kind, pattern, strict=False))
        has_text |= _is_title(kind, pattern)
        return "n" in kind and not has_text and len(kind) >= min(pattern.count("n"), 2)

    def follows_headings(index: int) -> bool:
        above = rows[index - 1] if index and "n" not in kinds[index - 1] else []
        below = rows[index + 1] if index + 1 < len(rows) else []
        is_lone = _roles_named(below[:20]) > 1  # with headings below it too, it is a title
        return not is_lone and (is_unit_row(above) or _roles_named(above[:20]) > 1)

    data = set(filter(is_data, range(len(kinds))))
    starts = (row for row in sorted(data) if follows_headings(row) or {row + 1, row + 2} <= data)
    start = next(starts, min(data))
    # Gaps and faulty rows just above belong to the numbers too, or they would be lost in silence.
    first_whole = start
    while start and (
        (fits(rows[start - 1], anchor) and not _is_heading(rows[start - 1], pattern))
        or _is_faulty_row(rows, start - 1, anchor, first_whole)
    ):
        start -= 1
    # But a number on its own is a count of points, unless headings stand above it.
    while start < first_whole and len(rows[start]) == 1 < pattern.count("n"):
        above = [cell for cell in rows[start - 1][:20] if not cell[:1].isdigit()] if start else []
        if len(above) > 1 and _continues(rows, start, first_whole):
            break
        start += 1
    return start + _is_numeric_heading(rows[start], rows[start + 1 : start + 1 + RUN]), anchor


def _is_numeric_heading(cells: list[str], below: list[list[str]]) -> bool:
    """A count and a step above one column, or the 0, 1, 2 that pandas heads unnamed columns with.
    A first point of `0,1` differs from those in being written as the other points are."""
    if len(below) < RUN // 2:
        return False
    if all(len(row) == 1 for row in below) and [*map(kind_of, cells)].count("n") > 1:
        return any(cell.isdecimal() and len(cell) > 1 for cell in cells)
    names = cells[not cells[0] :]
    is_as_wide = len(cells) == max(map(len, below))
    if not names or not is_as_wide or names != [str(column) for column in range(len(names))]:
        return False
    if len(cells) > 1 and below[0][0] in ("0", "0.0"):
        return all(kind_of(row[0]) == "n" for row in below) and _continues(below, 0, RUN)
    return bool(cells[0]) and any(re.fullmatch(r".*[.,]\d*0", row[-1]) for row in below)


def start_of_matrix(rows: list[list[str]], is_ragged: bool) -> tuple[int, int] | None:
    """The same for a matrix, whose first rows may be empty, and which may name its rows in its
    first column. Titles can hold more numbers than those rows do."""
    narrow = 0
    for start, (cells, below) in enumerate(pairwise(rows)):
        kinds = _counted(cells[1:])
        narrow += len(cells) < MATRIX_COLUMNS and kind_of(cells[0]) == "n" and not kinds["t"]
        if narrow > 12:
            return None
        is_alike = _stem(below[0]) == _stem(cells[0]) and (is_ragged or len(below) == len(cells))
        if kinds["n"] >= MATRIX_COLUMNS - 1 and not kinds["t"] and is_alike:
            while start and _is_matrix_row(rows[start - 1], cells, is_ragged):
                start -= 1
            return start, int(kind_of(cells[0]) == "t")
    return None


def _is_matrix_row(cells: list[str], like: list[str], is_ragged: bool) -> bool:
    """With a faulty cell too, or that row would be lost in silence."""
    kinds = _counted(cells[1:])
    is_as_wide = is_ragged or len(cells) >= len(like) or len(like) - 1 > len(cells) > len(like) / 2
    is_ruler = any("-----" in cell for cell in cells[:3])
    is_alike = _stem(cells[0]) == _stem(like[0]) and is_as_wide and not is_ruler
    return is_alike and kinds["t"] <= kinds["n"] / 4


def _counted(cells: list[str]) -> Counter[str]:
    kinds: Counter[str] = Counter()
    for cell, count in Counter(cells).items():
        kinds[kind_of(cell)] += count
    return kinds


def _stem(cell: str) -> str:
    """What the names of a matrix's rows share: `Row 9` and `Row 10`. Numbers and gaps have none."""
    return re.sub(r"[\d.,\s+-]+", "", cell) or "?" if kind_of(cell) == "t" else ""


def _is_faulty_row(rows: list[list[str]], index: int, anchor: int, first_whole: int) -> bool:
    """A word where the position belongs. A title such as `Points,80` looks much the same, but it
    stands above the headings or among its like, and its number is not written as a height is."""
    cells, whole = rows[index], rows[first_whole]
    others = [at for at, cell in enumerate(whole[:_HEAD_COLUMNS]) if at > anchor]
    others = [at for at in others if kind_of(whole[at]) == "n"]
    if len(cells) != len(whole) or not others or any(kind_of(cells[at]) != "n" for at in others):
        return False
    if cells[0].lstrip().startswith(("#", "%", "//")) and not is_gap(cells[0]):
        return False
    below = [row[others[-1]] for row in rows[first_whole:][:RUN] if len(row) == len(whole)]
    decimals = {len(re.findall(r"\d", cell.replace(",", ".").partition(".")[2])) for cell in below}
    own = len(re.findall(r"\d", cells[others[-1]].replace(",", ".").partition(".")[2]))
    if own == 0 and min(decimals) > 0:
        return False
    above = [row for row in rows[max(index - 4, 0) : index] if "n" not in map(kind_of, row[:12])]
    if above and (is_unit_row(above[-1]) or _roles_named(above[-1][:20]) > 1):
        return True
    is_alone = not index or "n" not in map(kind_of, rows[index - 1][:_HEAD_COLUMNS])
    return is_alone and own >= 3 and own in decimals


def opens_block(cells: list[str]) -> bool:
    """Whether this row of text heads other columns, or names another channel or section."""
    text = " ".join(cells[:3]).strip()
    if re.fullmatch(
        r"\[[^\]]+\]|\W*(?:channel\b.*|intensity|amplitude|quality)\W*", text, re.IGNORECASE
    ):
        return True
    filled = [cell for cell in cells[:20] if cell.strip()]
    is_text = all(kind_of(cell) == "t" for cell in filled)
    labels = [Label.of(cell) for cell in filled] if is_text else []
    is_named = any(label.role == Role.X or label.unit for label in labels) and len(labels) > 1
    return is_named or (len(labels) == 1 and labels[0].is_exact and labels[0].role == Role.Z)


def _usual_kinds(kinds: list[str]) -> str:
    """What a typical row of the numbers looks like."""
    mostly_numbers = [kind for kind in kinds if kind.count("n") > kind.count("t")][-RUN:]
    likely = mostly_numbers if len(mostly_numbers) > 2 else kinds
    for pattern, _ in Counter(kind for kind in likely if "n" in kind).most_common(1):
        return pattern
    if len(kinds) > 1 and "t" in kinds[0] and "t" not in kinds[-1]:
        raise ExportError("no_valid_points", "no point was measured", "Measure the part again")
    remedy = "Export a table with a header such as x_um,z_um and a row for each point"
    raise ExportError("no_table", "there is no table of numbers in it", remedy)


def _first_column_of_numbers(kinds: list[str], pattern: str) -> int:
    """It may be one that mostly holds gaps, as at the edge of a matrix."""
    first_number = pattern.index("n")
    after_text = pattern.rfind("t", 0, first_number) + 1
    columns = range(after_text, first_number + 1)
    return next(at for at in columns if any(kind[at : at + 1] == "n" for kind in kinds))


def _continues(rows: list[list[str]], start: int, first_whole: int) -> bool:
    """Whether the first cells of these rows rise or fall as those after them do."""
    cells = [row[0].replace(",", ".") for row in rows[start : first_whole + 2]]
    try:
        numbers = [float(cell) for cell in cells]
    except ValueError:
        return True
    return numbers in (sorted(numbers), sorted(numbers, reverse=True))


def _kinds(rows: list[list[str]]) -> list[str]:
    """A letter for each cell, down to where the rows have surely turned into numbers."""
    kinds: list[str] = []
    run = 0
    for cells in rows:
        kinds.append("".join(map(kind_of, cells[:_HEAD_COLUMNS])))
        if len(cells) > _HEAD_COLUMNS and "n" not in kinds[-1] and "n" in map(kind_of, cells):
            kinds[-1] += "n"
        run = run + 1 if kinds[-1].count("n") > kinds[-1].count("t") else 0
        if run >= RUN and run > len(kinds) / 2:
            break
    return kinds


def _is_heading(cells: list[str], pattern: str) -> bool:
    """Or a title. For a row with no text in the first column of numbers."""
    kinds = "".join(map(kind_of, cells[:_HEAD_COLUMNS]))
    is_ruler = any("----" in cell for cell in cells) or not "".join(cells).strip()
    return is_ruler or _is_title(kinds, pattern) or ("t" in kinds and "n" not in kinds)


def _is_title(kinds: str, pattern: str) -> bool:
    return kinds[0] == "t" != pattern[0] and len(kinds) < len(pattern)


def labels_above(titles: list[list[str]], anchor: int, cell_units: dict[int, str]) -> list[Label]:
    """From the last row above the numbers that names columns, and a row of units next to it."""
    near = [cells[:200] for cells in titles[-4:]]
    units = next((cells for cells in near[::-1][:2] if is_unit_row(cells)), [])
    named = [cells for cells in near if cells is not units and "n" not in map(kind_of, cells)]
    named = [cells for cells in named if not _is_statement(cells)]
    best = max(named[::-1], key=_roles_named, default=[])
    is_adjacent = best in near[-1 - bool(units) :]
    is_title = len(best) == 1 and (anchor > 0 or not _is_short_name(best[0]))
    if is_title or not (is_adjacent or _roles_named(best) > 1):
        best = []
    below = dict(enumerate(units)) | cell_units
    width = max(len(best), max(below, default=-1) + 1)
    best = best + [""] * (width - len(best))
    return [Label.of(heading, below.get(column, "")) for column, heading in enumerate(best)]


def _is_statement(cells: list[str]) -> bool:
    """Such as `Tool,Profile` or `Ra,1.2 um`, whose unit is not that of a column."""
    if len(cells) < 2 or _roles_named(cells) > 1:
        return False
    is_key = key_spelled(cells[0]) in KEYS and not any(map(_is_short_name, cells))
    return is_key or split_quantity(cells[1])[1] is not None


def _is_short_name(cell: str) -> bool:
    label = Label.of(cell)
    return ":" not in cell and "=" not in cell and (label.is_exact or label.unit is not None)


def _roles_named(cells: list[str]) -> int:
    return len({Label.of(cell).role for cell in cells} - {None})
