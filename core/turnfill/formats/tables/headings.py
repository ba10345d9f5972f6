"""Finds where a table's numbers start, and the headings above them."""

from collections import Counter

from turnfill.data.errors import ExportError
from turnfill.formats.tables.cells import kind_of
from turnfill.formats.tables.labels import Label, is_unit_row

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
    while start and fits(rows[start - 1], anchor) and not _is_heading(rows[start - 1]):
        start -= 1
    # But a number on its own is a count of points, unless headings stand above it.
    while start < first_whole and len(rows[start]) == 1 < pattern.count("n"):
        if start and len(rows[start - 1]) > 1 and _continues(rows, start, first_whole):
            break
        start += 1
    return start, anchor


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


def _is_heading(cells: list[str]) -> bool:
    """For a row with no text in the first column of numbers."""
    kinds = "".join(map(kind_of, cells[:_HEAD_COLUMNS]))
    is_ruler = any("----" in cell for cell in cells) or not "".join(cells).strip()
    return is_ruler or ("t" in kinds and "n" not in kinds)


def labels_above(titles: list[list[str]], anchor: int, cell_units: dict[int, str]) -> list[Label]:
    """From the last row above the numbers that names columns, and a row of units next to it."""
    near = [cells[:200] for cells in titles[-4:]]
    units = next((cells for cells in near[::-1][:2] if is_unit_row(cells)), [])
    named = [cells for cells in near if cells is not units and "n" not in map(kind_of, cells)]
    best = max(named[::-1], key=_roles_named, default=[])
    is_adjacent = best in near[-1 - bool(units) :]
    is_title = len(best) == 1 and (anchor > 0 or not _is_short_name(best[0]))
    if is_title or not (is_adjacent or _roles_named(best) > 1):
        best = []
    below = dict(enumerate(units)) | cell_units
    width = max(len(best), max(below, default=-1) + 1)
    best = best + [""] * (width - len(best))
    return [Label.of(heading, below.get(column, "")) for column, heading in enumerate(best)]


def _is_short_name(cell: str) -> bool:
    label = Label.of(cell)
    return ":" not in cell and "=" not in cell and (label.is_exact or label.unit is not None)


def _roles_named(cells: list[str]) -> int:
    return len({Label.of(cell).role for cell in cells} - {None})
