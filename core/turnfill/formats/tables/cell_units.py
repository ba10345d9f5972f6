"""Tables that repeat the unit in every cell, as in `0.5 mm`."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from turnfill.data.units import unit_named
from turnfill.formats.tables.cells import Row, kind_of

_QUANTITY = re.compile(r"\s*([-+−\d.,]{1,40}(?:[eE][-+]?\d+)?)\s*([^\d\s.,]{1,12})\s*")
_SAMPLE_ROWS = 9


def split_quantity(cell: str) -> tuple[str, str | None]:
    """The number and its unit, or the cell as it is."""
    match = _QUANTITY.fullmatch(cell)
    unit = unit_named(match[2]) if match and kind_of(match[1]) == "n" else None
    return (match[1], unit) if match and unit else (cell, None)


def units_in_cells(head: list[Row]) -> dict[int, str]:
    """By column, where a sample of the rows shows one unit and no bare number."""
    sample = [cells[:12] for _, cells in head[:: -max(len(head) // _SAMPLE_ROWS, 1)]]
    units = {}
    for column in range(max(map(len, sample), default=0)):
        cells = [row[column] for row in sample if column < len(row)]
        found = Counter(unit for _, unit in map(split_quantity, cells) if unit)
        for unit, count in found.most_common(1):
            if count > max(2, len(cells) / 3) and "n" not in map(kind_of, cells):
                units[column] = unit
    return units


def without_units(rows: Iterable[Row], units: dict[int, str]) -> Iterator[Row]:
    """A cell in another unit stays text, and is refused as such. Titles stay as they are."""
    if not units:
        yield from rows
        return
    for line, cells in rows:
        parts = [split_quantity(cell) for cell in cells]
        bare = [
            number if unit == units.get(column) else cells[column]
            for column, (number, unit) in enumerate(parts)
        ]
        is_title = bool(bare) and sum(kind_of(cell) != "t" for cell in bare) < min(len(bare), 2)
        yield line, cells if is_title else bare
