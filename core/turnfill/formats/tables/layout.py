"""Reads the blocks of numbers on a sheet, each with titles and headings above and notes below."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np

from turnfill.data.errors import ExportError
from turnfill.data.types import Floats, Indices
from turnfill.formats.size_limits import check_points
from turnfill.formats.tables.cell_units import units_in_cells, without_units
from turnfill.formats.tables.cells import TEXT, Row, decimal_marks, is_gap, kind_of, number_parser
from turnfill.formats.tables.headings import (
    RUN,
    fits,
    labels_above,
    opens_block,
    start_of_matrix,
    start_of_numbers,
)
from turnfill.formats.tables.labels import Label
from turnfill.formats.tables.table import MATRIX_COLUMNS, CellSheet, Sheet, Table, bad_cell

HEAD_ROWS = 2000  # the numbers must start within these
_BATCH_CELLS = 20_000
_MOST_BLOCKS = 64
_COMMA_BEFORE_UNIT = re.compile(r"(?<=\d),(?=\d{3} ?[nuµμm]m\b)")
_COMMENTS = ("#", "//", "%")


def find_tables(sheet: Sheet) -> list[Table]:
    tables: list[Table] = []
    line: int | None = 1
    while line:
        if len(tables) == _MOST_BLOCKS:
            cause = f"text parts the numbers into more than {_MOST_BLOCKS} blocks"
            raise ExportError("ambiguous", cause, "Keep one table to a file")
        head = _head(sheet, line)
        if line == 1 and len(head) < RUN and (turned := _upright(head)):
            sheet = CellSheet(turned, sheet.delimiter)
            head = _head(sheet, line)
        table, line = _table_below(head, sheet)
        tables.append(table)
        check_points((sum(table.values.size for table in tables), 1))
    return tables


def _head(sheet: Sheet, first: int) -> list[Row]:
    """Of a wide matrix, the rows down to a few that are well filled."""
    head: list[Row] = []
    filled = 0
    for line in range(first, min(first + HEAD_ROWS, len(sheet) + 1), RUN):
        head += (rows := sheet.rows(range(line, min(line + RUN, len(sheet) + 1))))
        filled += sum(len(set(cells)) for _, cells in rows if len(cells) > 2 * MATRIX_COLUMNS)
        if filled > _BATCH_CELLS and len(head) >= RUN:
            break
    return head


def _table_below(head: list[Row], sheet: Sheet) -> tuple[Table, int | None]:
    """The table that starts in `head`, and the line at which another's titles start."""
    units = units_in_cells(head)
    head = list(without_units(head, units)) if units else head
    rows = [cells for _, cells in head]
    matrix = start_of_matrix(rows, is_ragged=sheet.delimiter is None)
    start, anchor = matrix or start_of_numbers(rows)
    titles = [cells for cells in rows[:start] if not all(map(is_gap, set(cells)))]
    labels = labels_above(titles, anchor, units)
    sample = _until_next_block(rows[start:], anchor)
    widest = sample if sheet.delimiter in (None, " ") else sample[:RUN]
    width = max(len(labels), *map(len, widest))
    if matrix and sheet.delimiter is None:
        width = max(len(cells) for _, cells in sheet.rows(range(head[start][0], len(sheet) + 1)))
    check_points((len(sample), width))

    body = _Body(titles, anchor, width, matrix is not None)
    batch = max(_BATCH_CELLS // width, 2)
    sample = sorted(sample, key=lambda cells: len(set(cells)) < 3) if matrix else sample
    body.marks = decimal_marks([cell for row in sample[:batch] for cell in body.pad(row)], width)
    next_line = None
    for first in range(head[start][0], len(sheet) + 1, batch):
        lines = range(first, min(first + batch, len(sheet) + 1))
        plain = None if units or body.pending else sheet.plain(lines, body.marks, body.gaps)
        if plain and plain[0].shape[1] == width:
            body.append(*plain)
        elif next_line := body.add(without_units(sheet.rows(lines), units)):
            break
    if body.marks == ",":  # then the titles' commas are decimal marks too
        titles = [[_COMMA_BEFORE_UNIT.sub(".", cell) for cell in cells] for cells in titles]
    table = Table(
        titles,
        labels + [Label()] * (width - len(labels)),
        np.concatenate(body.values),
        np.concatenate(body.lines),
        sheet.delimiter,
        body.notes + ([] if next_line else [cells for _, cells in body.pending]),
        body.first_text,
        body.first_short_line if sheet.delimiter else None,  # a sheet does not store empty cells
        not body.pad(rows[start])[-1].strip(),
    )
    return table, next_line


def _until_next_block(rows: list[list[str]], anchor: int) -> list[list[str]]:
    sample = rows[:1]
    for cells in rows[1:]:
        if fits(cells, anchor):
            sample.append(cells)
        elif len(sample) > 2 and opens_block(cells):
            break
    return sample


@dataclass
class _Body:
    """Collects the numbers batch by batch, so that a large table is never held as cells."""

    titles: list[list[str]]
    anchor: int
    width: int
    is_wide: bool
    marks: str = ""
    values: list[Floats] = field(default_factory=list)
    lines: list[Indices] = field(default_factory=list)
    count: int = 0
    gaps: set[str] = field(default_factory=set)  # as this table spells them
    notes: list[list[str]] = field(default_factory=list)
    pending: list[Row] = field(default_factory=list)  # the text since the last numbers
    first_text: dict[int, str] = field(default_factory=dict)
    first_short_line: int | None = None

    def append(self, values: Floats, lines: Indices) -> None:
        self.values.append(values)
        self.lines.append(lines)
        self.count += len(lines)
        check_points((self.count, self.width))

    def add(self, rows: Iterable[Row]) -> int | None:
        """Gives the line at which another block's titles start, if it meets one."""
        kept: list[Row] = []
        next_line = None
        for row in rows:
            if (self.count or kept) and self._is_note(row[1]):
                if len(self.pending) < HEAD_ROWS:
                    self.pending.append(row)
            elif self.pending and self._ends_table():
                next_line = self.pending[0][0]
                break
            else:
                kept.append(self._checked(row))
        self._convert(kept)
        return next_line

    def pad(self, cells: list[str]) -> list[str]:
        return cells[: self.width] + [""] * (self.width - len(cells))

    def _is_note(self, cells: list[str]) -> bool:
        if not fits(cells, self.anchor):
            return True
        may_be_note = self.pending or (self.anchor and is_gap(self.pad(cells)[self.anchor]))
        if not may_be_note or "n" in map(kind_of, set(cells[self.anchor :])):
            return False
        return bool(self.pending) or (len(cells) <= self.anchor + 1 and kind_of(cells[0]) == "t")

    def _ends_table(self) -> bool:
        """Numbers follow the pending text. In a list, comments and its own headings may stand
        anywhere. Other text is a faulty row, unless it opens another block."""
        texts = [row for row in self.pending if not all(map(is_gap, set(row[1])))]
        new = [row for row in texts if row[1] not in self.titles[-2:]]
        first = new[0][1] if new else []
        is_faulty_row = [*map(kind_of, first)].count("n") >= MATRIX_COLUMNS - 1
        if not is_faulty_row and (self.is_wide or any(opens_block(cells) for _, cells in new)):
            return True
        for line, cells in new:
            if not cells[0].lstrip().startswith(_COMMENTS):
                raise bad_cell(line, cells[min(self.anchor, len(cells) - 1)])
        self.notes += [cells for _, cells in texts][: HEAD_ROWS - len(self.notes)]
        self.pending = []
        return False

    def _checked(self, row: Row) -> Row:
        line, cells = row
        if len(cells) == self.width:
            return row
        if len(cells) < self.width:
            self.first_short_line = self.first_short_line or line
        elif "n" in map(kind_of, cells[self.width :]):
            cause = f"line {line} holds more numbers than the lines above it"
            raise ExportError("unreadable", cause, "Mend the line, or export the table again")
        return line, self.pad(cells)

    def _convert(self, rows: list[Row]) -> None:
        cells = [cell for _, row in rows for cell in row]
        values = np.fromiter(map(number_parser(self.marks), cells), np.float64, len(cells))
        if len(self.gaps) < 4:
            spellings = {cells[at] for at in np.flatnonzero(np.isnan(values))[:1000]}
            self.gaps |= set(sorted(spellings - {"nan", "NaN"})[:4])
        values = values.reshape(-1, self.width)
        is_text = values == TEXT
        for column in np.flatnonzero(is_text.any(axis=0)):
            self.first_text.setdefault(int(column), rows[is_text[:, column].argmax()][1][column])
        self.append(values, np.array([line for line, _ in rows], np.int64))


def _upright(head: list[Row]) -> list[list[str]]:
    """A table may lie on its side, with a row for the positions and a row for the heights."""
    wide = [cells for _, cells in head if len(cells) >= MATRIX_COLUMNS]
    is_named = all(kind_of(cells[0]) == "t" and kind_of(cells[1]) != "t" for cells in wide)
    if not 2 <= len(wide) <= 4 or not is_named:
        return []
    titles = [cells for _, cells in head if len(cells) < MATRIX_COLUMNS]
    return titles + [list(column) for column in zip_longest(*wide, fillvalue="")]
