"""Splits the lines of a text table into cells, whatever stands between them."""

import csv
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from turnfill.data.errors import ExportError
from turnfill.data.types import Floats, Indices
from turnfill.formats.size_limits import MAX_TABLE_ROWS, check_bytes, damaged
from turnfill.formats.tables.cell_units import split_quantity
from turnfill.formats.tables.cells import Row, is_gap, kind_of
from turnfill.formats.tables.labels import Label, Role, split_labels
from turnfill.formats.tables.layout import HEAD_ROWS
from turnfill.formats.tables.table import Table

BLANKS = " "
_DELIMITERS = (";", "\t", ",", "|", BLANKS)  # of two that fit equally well, the first wins
_GAP_WITH_BLANK = re.compile(r"\b(no|not) (data|value|measured)\b", re.IGNORECASE)
_STARTS_WITH_NUMBER = re.compile(r'[\s"+\-−.,;|]*\d')
_DECIMAL_COMMA = re.compile(r"\s*([-+]?\d{1,9}),\d+(?:[eE][-+]?\d+)?\s*")
_SAMPLE_LINES = 24
_LONGEST_LINE = 5_000_000
_STATING_COMMENT = re.compile(r"\s*(?:#|%|//)\s*[^\W\d][\w\- ]{1,40}[:=]")


@dataclass
class TextSheet:
    lines: list[str]
    delimiter: str

    @classmethod
    def of(cls, text: str) -> "TextSheet":
        if "\0\0\0" in text:
            raise damaged("the table holds null bytes, as a file does that was not written whole")
        if text.count("\n") > MAX_TABLE_ROWS:
            cause = f"the table has more than {MAX_TABLE_ROWS:,} lines"
            raise ExportError("too_large", cause, "Export a binary format, such as X3P")
        lines = text.split("\n")
        check_bytes(max(map(len, lines)), _LONGEST_LINE, "one line")
        return cls(lines, _delimiter(lines))

    def __len__(self) -> int:
        return len(self.lines)

    def thinned(self) -> "TextSheet":
        """The head, and pairs of lines from all the rest."""
        starts = range(HEAD_ROWS, len(self) - 2, len(self) // HEAD_ROWS + 1)
        pairs = [line for start in starts for line in self.lines[start : start + 2]]
        return TextSheet(self.lines[:HEAD_ROWS] + pairs, self.delimiter)

    def rows(self, lines: range) -> list[Row]:
        texts = zip(lines, self.lines[lines.start - 1 : lines.stop - 1], strict=True)
        rows = ((line, _split(text, self.delimiter)) for line, text in texts if self._is_row(text))
        return [row for row in rows if row[1]]

    def plain(self, lines: range, marks: str, gaps: set[str]) -> tuple[Floats, Indices] | None:
        """By NumPy's parser, which is five times as fast as taking each cell on its own."""
        texts, numbers = self.lines[lines.start - 1 : lines.stop - 1], np.arange(len(lines))
        if "" in texts:
            numbers, texts = np.flatnonzero(list(map(bool, texts))), list(filter(None, texts))
        mark, has_commas = self.delimiter, "," in marks and self.delimiter != ","
        if gaps or has_commas or marks == ",":
            text = "\n".join(texts)
            if marks == "," and "." in text:  # it groups thousands
                return None
            text = _with_nan(text, mark, gaps) if gaps else text
            texts = (text.replace(",", ".") if has_commas else text).split("\n")
        if not texts or texts[0].isspace():
            return None
        try:
            between = None if mark == BLANKS else mark
            values = np.loadtxt(texts, delimiter=between, comments=None, quotechar='"', ndmin=2)
        except ValueError:
            return None
        return (values, numbers + lines.start) if len(values) == len(texts) else None

    def check_last_line(self, table: Table) -> None:
        if table.lines[-1] == len(self) and table.lines[0] < len(self):
            last = self.lines[-min(len(table.lines), 200) :]
            _check_last_line([_split(line, self.delimiter) for line in last])

    def _is_row(self, line: str) -> bool:
        """Tabs alone are a row of gaps."""
        return bool(line) and (not line.isspace() or (self.delimiter == "\t" and "\t" in line))


def _with_nan(text: str, mark: str, gaps: set[str]) -> str:
    """Only whole cells are replaced, so every line is framed by delimiters for a moment."""
    if mark == BLANKS:
        text, gaps = text.replace("\t", mark), {gap.replace("_", " ") for gap in gaps if gap}
    elif '"' in text:
        gaps = gaps | {f'"{gap}"' for gap in gaps}
    text = mark + text.replace("\n", f"{mark}\n{mark}") + mark
    for gap in gaps:
        for _ in range(2):  # neighbours share a delimiter
            text = text.replace(f"{mark}{gap}{mark}", f"{mark}nan{mark}")
    return text[1:-1].replace(f"{mark}\n{mark}", "\n")


def _split(line: str, delimiter: str) -> list[str]:
    if ("#" in line or "%" in line or "/" in line) and _STATING_COMMENT.match(line):
        return [line.rstrip(delimiter + " ")]  # its value may hold delimiters and quotes
    if delimiter == BLANKS:
        has_words = line.lstrip('#%/" \t')[:1].isalpha() or re.search(r"[\[(]\D", line)
        if has_words and (len(line) < 200 or not is_gap(line.split(maxsplit=1)[0])):
            labels = split_labels(_GAP_WITH_BLANK.sub(r"\1_\2", line[:20_000]))
            is_comment = line.lstrip().startswith(("#", "%", "//")) and labels
            return [f"#{labels[0]}", *labels[1:]] if is_comment else labels
        line = _GAP_WITH_BLANK.sub(r"\1_\2", line)
        return [cell for cell in line.replace("\t", " ").split(" ") if cell]
    if '"' not in line:
        return line.split(delimiter)
    try:
        # Line by line, so that a stray quote in a title cannot swallow the rows below it.
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return line.split(delimiter)


class _Fit(NamedTuple):
    """How well a delimiter suits a table. Earlier fields count more."""

    is_clean: bool  # a true delimiter on every line, and no number left joined to anything
    digits: int  # in cells that are numbers or gaps
    splits: bool


def _fit(sample: list[str], delimiter: str) -> _Fit:
    rows = [[split_quantity(cell)[0] for cell in _split(line, delimiter)] for line in sample]
    cells = [cell for row in rows if "n" in map(kind_of, row) for cell in row]
    texts = {cell for cell in cells if kind_of(cell) == "t"}
    is_clean = delimiter != BLANKS and all(len(row) > 1 for row in rows) and bool(cells)
    return _Fit(
        is_clean and not any(map(_STARTS_WITH_NUMBER.match, texts)),
        sum(map(str.isalnum, "".join(cell for cell in cells if cell not in texts))),
        any(len(row) > 1 for row in rows),
    )


def _delimiter(lines: list[str]) -> str:
    filled = [line for line in lines[:HEAD_ROWS] if line.strip(" \t,;|")]
    numeric = [line for line in filled if _STARTS_WITH_NUMBER.match(line) or len(line) > 2000]
    numeric = numeric if len(numeric) >= min(len(filled) / 4, _SAMPLE_LINES) else filled
    sample = [_excerpt(line) for line in numeric[:: -max(len(numeric) // _SAMPLE_LINES, 1)]]

    present = [mark for mark in _DELIMITERS if mark == ";" or any(mark in line for line in sample)]
    fits = {mark: _fit(sample, mark) for mark in present}
    best = max(present, key=fits.__getitem__)
    if best == "," and fits[";"].digits == fits[","].digits and _is_one_column(filled):
        return ";"  # one column with decimal commas
    return best


def _excerpt(line: str) -> str:
    """Of a long line, a part that holds numbers, and not only the gaps of a matrix's edge."""
    digit = re.search(r"\d", line) if len(line) > 2000 else None
    start = max(line.rfind(mark, 0, digit.start()) for mark in _DELIMITERS) + 1 if digit else 0
    return line[start : start + 2000]


def _is_one_column(lines: list[str]) -> bool:
    """By its heading, or since what stands before the commas cannot be positions."""
    words = [line for line in lines[:200] if kind_of(line) == "t"][-2:]
    if any("," not in line and Label.of(line).role == Role.Z for line in words):
        return True
    wholes = [int(match[1]) for line in lines[-200:] if (match := _DECIMAL_COMMA.fullmatch(line))]
    is_headed = any(Label.of(cell).role for line in words[-1:] for cell in line.split(",")[1:3])
    return not is_headed and len(set(wholes)) < len(wholes) / 2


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
