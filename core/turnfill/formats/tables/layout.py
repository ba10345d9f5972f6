"""Reads the numbers in a sheet of cells, between titles and headings above and notes below."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice, zip_longest

import numpy as np

from turnfill.data.errors import ExportError
from turnfill.data.types import Floats, Indices
from turnfill.formats.size_limits import check_points
from turnfill.formats.tables.cell_units import units_in_cells, without_units
from turnfill.formats.tables.cells import TEXT, Row, decimal_marks, is_gap, kind_of, number_parser
from turnfill.formats.tables.headings import RUN, fits, labels_above, start_of_numbers
from turnfill.formats.tables.labels import Label

HEAD_ROWS = 2000  # the numbers must start within these
_BLOCK_CELLS = 20_000
_COMMENTS = ("#", "//", "%")


@dataclass(frozen=True, eq=False)
class Table:
    titles: list[list[str]]  # all rows above the numbers, and the notes below them
    labels: list[Label]  # one for each column, empty where it has no heading
    values: Floats  # [row, column]: NaN for a gap, TEXT for text
    lines: Indices  # each row's line in the file
    delimiter: str | None  # None in a workbook
    first_text: dict[int, str]  # by column
    first_short_line: int | None


def find_table(rows: Iterable[Row], delimiter: str | None = None) -> Table:
    rows = iter(rows)
    head = [row for row in islice(rows, HEAD_ROWS) if row[1]]
    head = _upright(head)
    if units := units_in_cells(head):
        head, rows = list(without_units(head, units)), without_units(rows, units)
    start, anchor = start_of_numbers([cells for _, cells in head])
    titles = [cells for _, cells in head[:start] if not all(map(is_gap, cells))]
    labels = labels_above(titles, anchor, units)
    first_rows = head[start:] if delimiter in (None, " ") else head[start : start + RUN]
    width = max(len(labels), *(len(cells) for _, cells in first_rows if fits(cells, anchor)))
    body = _Body(titles, anchor, width)
    for block in _blocks(chain(head[start:], rows), max(_BLOCK_CELLS // width, RUN)):
        body.add(block)
    return Table(
        titles + body.notes,
        labels + [Label()] * (width - len(labels)),
        np.concatenate(body.values),
        np.concatenate(body.lines),
        delimiter,
        body.first_text,
        body.first_short_line if delimiter else None,  # a sheet does not store empty cells
    )


@dataclass
class _Body:
    """Collects the numbers block by block, so that a large table is never held as cells."""

    titles: list[list[str]]
    anchor: int
    width: int
    marks: str = ""
    values: list[Floats] = field(default_factory=list)
    lines: list[Indices] = field(default_factory=list)
    notes: list[list[str]] = field(default_factory=list)
    first_note: Row | None = None
    first_text: dict[int, str] = field(default_factory=dict)
    first_short_line: int | None = None

    def add(self, block: list[Row]) -> None:
        cells = [cell for row in block for cell in self._padded(row)]
        self.marks = self.marks or decimal_marks(cells, self.width)
        values = np.array(list(map(number_parser(self.marks), cells))).reshape(-1, self.width)
        keep = values[:, self.anchor] != TEXT
        for index in np.flatnonzero(~keep):
            self._note(block[index])
        lines = np.array([line for line, _ in block])
        if self.first_note:
            after_note = lines > self.first_note[0]
            if (keep & after_note & np.isfinite(values[:, self.anchor])).any():
                raise bad_cell(self.first_note[0], self.first_note[1][self.anchor])
            keep &= ~after_note
        is_text = (values == TEXT) & keep[:, None]
        for column in np.flatnonzero(is_text.any(axis=0)):
            self.first_text.setdefault(int(column), block[is_text[:, column].argmax()][1][column])
        self.values.append(values[keep])
        self.lines.append(lines[keep])
        check_points((sum(map(len, self.lines)), self.width))

    def _padded(self, row: Row) -> list[str]:
        line, cells = row
        if len(cells) == self.width:
            return cells
        if len(cells) > self.width:
            if fits(cells, self.anchor) and "n" in map(kind_of, cells[self.width :]):
                cause = f"line {line} holds more numbers than the lines above it"
                raise ExportError("unreadable", cause, "Mend the line, or export the table again")
            return cells[: self.width]
        if self.first_short_line is None and fits(cells, self.anchor):
            self.first_short_line = line
        return cells + [""] * (self.width - len(cells))

    def _note(self, row: Row) -> None:
        """Comments and repeated headings may stand anywhere, other text only below the numbers."""
        if not row[1][0].lstrip().startswith(_COMMENTS) and row[1] not in self.titles[-2:]:
            self.first_note = self.first_note or row
        if len(self.notes) < HEAD_ROWS:
            self.notes.append(row[1])


def bad_cell(line: int, cell: str) -> ExportError:
    cause = f"line {line} holds {cell.strip()!r:.60} where a number belongs"
    return ExportError("unreadable", cause, "Keep one table to a file, and write NaN for a gap")


def _upright(head: list[Row]) -> list[Row]:
    """A table may lie on its side, with a row for the positions and a row for the heights."""
    wide = [row for row in head if len(row[1]) >= 8] if len(head) < RUN else []
    is_named = all(kind_of(cells[0]) == "t" and kind_of(cells[1]) != "t" for _, cells in wide)
    if not 2 <= len(wide) <= 4 or not is_named:
        return head
    columns = zip_longest(*(cells for _, cells in wide), fillvalue="")
    return [row for row in head if row not in wide] + [(wide[0][0], list(c)) for c in columns]


def _blocks(rows: Iterator[Row], size: int) -> Iterator[list[Row]]:
    filled = (row for row in rows if row[1])
    while block := list(islice(filled, size)):
        yield block
