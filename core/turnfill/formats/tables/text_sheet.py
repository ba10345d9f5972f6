"""A text as a sheet of cells. It stays one string, since millions of lines are slow to hold."""

from dataclasses import dataclass

import numpy as np

from turnfill.data.errors import ExportError
from turnfill.data.types import Floats, Indices
from turnfill.formats.size_limits import MAX_TABLE_ROWS, check_bytes, damaged
from turnfill.formats.tables.cells import Row, is_gap, kind_of
from turnfill.formats.tables.delimiters import BLANKS, find_delimiter, split_cells
from turnfill.formats.tables.layout import HEAD_ROWS
from turnfill.formats.tables.table import Table

_LONGEST_LINE = 5_000_000


@dataclass
class TextSheet:
    text: str
    ends: Indices  # line n lies between ends[n - 1] and ends[n]
    delimiter: str = ""

    @classmethod
    def of(cls, text: str) -> "TextSheet":
        if "\0\0\0" in text:
            raise damaged("the table holds null bytes, as a file does that was not written whole")
        sheet = cls(text, _line_ends(text))
        check_bytes(int(np.diff(sheet.ends).max()), _LONGEST_LINE, "one line")
        sheet.delimiter = find_delimiter(sheet._text_of(range(1, HEAD_ROWS + 1)).split("\n"))
        return sheet

    def __len__(self) -> int:
        return len(self.ends) - 1

    def count_filled_lines(self) -> int:
        return int((np.diff(self.ends) > 1).sum())

    def thinned(self) -> "TextSheet":
        """The head, and pairs of lines from all the rest."""
        starts = range(HEAD_ROWS + 1, len(self) - 2, len(self) // HEAD_ROWS + 1)
        parts = [range(1, HEAD_ROWS + 1), *(range(start, start + 2) for start in starts)]
        text = "\n".join(map(self._text_of, parts))
        return TextSheet(text, _line_ends(text), self.delimiter)

    def rows(self, lines: range) -> list[Row]:
        texts = zip(lines, self._text_of(lines).split("\n"), strict=True)
        rows = ((at, split_cells(text, self.delimiter)) for at, text in texts if self._is_row(text))
        return [row for row in rows if row[1]]

    def plain(self, lines: range, marks: str, gaps: set[str]) -> tuple[Floats, Indices] | None:
        """By NumPy's parser, which is five times as fast as taking each cell on its own."""
        text, mark = self._text_of(lines), self.delimiter
        if not text.strip() or (marks == "," and "." in text):  # the point groups thousands
            return None
        text = _with_nan(text, mark, gaps) if gaps else text
        texts = (text.replace(",", ".") if "," in marks and mark != "," else text).split("\n")
        try:
            between = None if mark == BLANKS else mark
            values = np.loadtxt(texts, delimiter=between, comments=None, quotechar='"', ndmin=2)
        except ValueError:
            return None
        filled = np.flatnonzero(np.diff(self.ends[lines.start - 1 : lines.stop]) > 1)
        return (values, filled + lines.start) if len(values) == len(filled) else None

    def check_last_line(self, table: Table) -> None:
        if table.lines[-1] == len(self) and table.lines[0] < len(self):
            last = self._text_of(range(1, len(self) + 1)[-min(len(table.lines), 200) :])
            _check_last_line([split_cells(line, self.delimiter) for line in last.split("\n")])

    def _text_of(self, lines: range) -> str:
        return self.text[self.ends[lines.start - 1] + 1 : self.ends[min(lines[-1], len(self))]]

    def _is_row(self, line: str) -> bool:
        """Tabs alone are a row of gaps."""
        return bool(line) and (not line.isspace() or (self.delimiter == "\t" and "\t" in line))


def _line_ends(text: str) -> Indices:
    is_end = np.frombuffer(text.encode("latin-1", "replace"), np.uint8) == ord("\n")
    if np.count_nonzero(is_end) > MAX_TABLE_ROWS:
        cause = f"the table has more than {MAX_TABLE_ROWS:,} lines"
        raise ExportError("too_large", cause, "Export a binary format, such as X3P")
    return np.concatenate([[-1], np.flatnonzero(is_end), [len(text)]])


def _with_nan(text: str, mark: str, gaps: set[str]) -> str:
    """Only whole cells are replaced."""
    if mark == BLANKS:
        text, gaps = text.replace("\t", mark), {gap.replace("_", " ") for gap in gaps if gap}
    elif '"' in text:
        gaps = gaps | {f'"{gap}"' for gap in gaps}
    text = f"\n{text}\n"
    borders = (mark, "\n"), ("\n", mark), (mark, mark), ("\n", "\n")
    for gap in gaps:
        for left, right in borders[: 4 if gap else 3]:
            before, text = text, text.replace(left + gap + right, f"{left}nan{right}")
            if left == right and text is not before:  # neighbours share a delimiter
                text = text.replace(left + gap + right, f"{left}nan{right}")
    return text[1:-1]


def _check_last_line(rows: list[list[str]]) -> None:
    """The last line has no line end. That is common, so it must also differ from all before it."""
    *others, last = rows
    ends = [row[-1].strip() for row in others if len(row) == len(last)]
    end = last[-1].strip()
    if len(others) < 5:
        return
    if not ends:
        is_cut = len(last) < min(len(row) or len(last) + 1 for row in others)
    elif is_gap(end):
        is_cut = end in ("", "-", ".", "-.") and end not in ends
    else:
        decimals = {_decimals(other) for other in ends if kind_of(other) == "n"}
        # Where trailing zeros are dropped, a number may be a digit short by chance, or be zero.
        varies, fewest = len(decimals) > 1, min(decimals, default=0)
        is_short = _decimals(end) < fewest - varies and not (varies and end in ("0", "0.0", "0,0"))
        is_cut = is_short and fewest > 2 and len(ends) >= 30
    if is_cut:
        raise damaged("the table is truncated: its last line breaks off")


def _decimals(number: str) -> int:
    return len(number.replace(",", ".").partition(".")[2])
