"""A sheet of cells, and a table of numbers that was found on it."""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from turnfill.data.errors import ExportError
from turnfill.data.types import Floats, Indices
from turnfill.formats.tables.cells import TEXT, Row
from turnfill.formats.tables.labels import Label

MATRIX_COLUMNS = 8  # fewer could as well be a list of points


class Sheet(Protocol):
    """Lines count from 1."""

    @property
    def delimiter(self) -> str | None:
        """None in a workbook."""

    def __len__(self) -> int: ...

    def rows(self, lines: range) -> list[Row]:
        """Without blank lines."""

    def plain(self, lines: range, marks: str, gaps: set[str]) -> tuple[Floats, Indices] | None:
        """The values and their lines at once, if these lines hold only numbers and `gaps`."""


@dataclass
class CellSheet:
    cells: list[list[str]]
    delimiter: str | None = None

    def __len__(self) -> int:
        return len(self.cells)

    def rows(self, lines: range) -> list[Row]:
        return [(line, self.cells[line - 1]) for line in lines if self.cells[line - 1]]

    def plain(self, lines: range, marks: str, gaps: set[str]) -> None:
        return None


@dataclass(frozen=True, eq=False)
class Table:
    titles: list[list[str]]  # the rows above the numbers
    labels: list[Label]  # one for each column, empty where it has no heading
    values: Floats  # [row, column]: NaN for a gap, TEXT for text
    lines: Indices  # each row's line in the file
    delimiter: str | None
    notes: list[list[str]]  # the rows of text among and below the numbers
    first_text: dict[int, str]  # by column
    first_short_line: int | None = None
    ends_in_nothing: bool = False  # the first row's last cell is empty, not a word for a gap

    def numeric_columns(self) -> list[int]:
        sample = self.values[:: max(self.values.size // 1_000_000, 1)]
        has_numbers = np.asarray(~np.isnan(sample).all(axis=0))
        for column in np.flatnonzero(~has_numbers).tolist():
            has_numbers[column] = not np.isnan(self.values[:, column]).all()
        for column in self.first_text:  # a note beside the table does not make a column of it
            values = self.values[:, column]
            has_numbers[column] = (~np.isnan(values)).sum() > 2 * (values == TEXT).sum()
        return [int(column) for column in np.flatnonzero(has_numbers)]

    def numbers_in(self, column: int) -> Floats:
        values = self.values[:, column]
        if column in self.first_text and (is_text := values == TEXT).any():
            raise bad_cell(int(self.lines[np.argmax(is_text)]), self.first_text[column])
        return values

    def with_rows(self, rows: slice) -> Self:
        return replace(self, values=self.values[rows], lines=self.lines[rows])


def bad_cell(line: int, cell: str) -> ExportError:
    cause = f"line {line} holds {cell.strip()!r:.60} where a number belongs"
    return ExportError("unreadable", cause, "Keep one table to a file, and write NaN for a gap")


def is_sorted(values: Floats, strictly: bool = False) -> bool:
    """Rising or falling, as positions are, but for a few faults or the turns of a map's rows."""
    steps = np.diff(values)
    level = 0 if strictly else (steps == 0).sum()
    return bool(max((steps > 0).sum(), (steps < 0).sum()) + level > 0.8 * len(steps))


def is_counter(values: Floats) -> bool:
    """Whether these are 0, 1, 2 and so on, or the same from 1."""
    return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())
