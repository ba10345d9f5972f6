"""Splits the lines of a text table into cells, whatever stands between them."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from turnfill.data.errors import ExportError
from turnfill.formats.size_limits import MAX_TABLE_ROWS, check_bytes, damaged
from turnfill.formats.tables.cell_units import split_quantity
from turnfill.formats.tables.cells import Row, is_gap, kind_of
from turnfill.formats.tables.labels import Label, Role, split_labels
from turnfill.formats.tables.layout import HEAD_ROWS, Table, find_table

BLANKS = " "
_DELIMITERS = (";", "\t", ",", "|", BLANKS)  # of two that fit equally well, the first wins
_GAP_WITH_BLANK = re.compile(r"\b(no|not) (data|value|measured)\b", re.IGNORECASE)
_STARTS_WITH_NUMBER = re.compile(r'[\s"+\-−.,;|]*\d')
_SAMPLE_LINES = 24
_LONGEST_LINE = 5_000_000


def read_table(text: str) -> Table:
    if "\0\0\0" in text:
        raise damaged("the table holds null bytes, as a file does that was not written to its end")
    if text.count("\n") > MAX_TABLE_ROWS:
        cause = f"the table has more than {MAX_TABLE_ROWS:,} lines"
        raise ExportError("too_large", cause, "Export a binary format, such as X3P")
    lines = text.split("\n")
    check_bytes(max(map(len, lines)), _LONGEST_LINE, "one line")
    delimiter = _delimiter(lines)
    table = find_table(_rows(lines, delimiter), delimiter)
    if table.lines[-1] == len(lines) and table.lines[0] < len(lines):
        _check_last_line([_split(line, delimiter) for line in lines[-min(len(table.lines), 200) :]])
    return table


def _rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        yield number, _split(line, delimiter) if line and not line.isspace() else []


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == BLANKS:
        if line.lstrip('#%/" \t')[:1].isalpha() or re.search(r"[\[(]\D", line):
            return split_labels(_GAP_WITH_BLANK.sub(r"\1_\2", line))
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
    numeric = [line for line in filled if _STARTS_WITH_NUMBER.match(line)]
    numeric = numeric if len(numeric) >= min(len(filled) / 4, _SAMPLE_LINES) else filled
    sample = [line[:2000] for line in numeric[:: -max(len(numeric) // _SAMPLE_LINES, 1)]]

    present = [mark for mark in _DELIMITERS if mark == ";" or any(mark in line for line in sample)]
    fits = {mark: _fit(sample, mark) for mark in present}
    best = max(present, key=fits.__getitem__)
    if best == "," and fits[";"].digits == fits[","].digits and _names_only_heights(filled):
        return ";"  # one column with decimal commas
    return best


def _names_only_heights(lines: list[str]) -> bool:
    words = [line for line in lines[:200] if kind_of(line) == "t"]
    return any("," not in line and Label.of(line).role == Role.Z for line in words[-2:])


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
