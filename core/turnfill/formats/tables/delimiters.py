"""Finds what stands between the cells of a text table, and splits its lines there."""

import csv
import re
from typing import NamedTuple

import numpy as np

from turnfill.formats.tables.cell_units import split_quantity
from turnfill.formats.tables.cells import is_gap, kind_of
from turnfill.formats.tables.labels import Label, Role, split_labels
from turnfill.formats.tables.table import is_sorted

BLANKS = " "
_DELIMITERS = (";", "\t", ",", "|", BLANKS)  # of two that fit equally well, the first wins
_GAP_WITH_BLANK = re.compile(r"\b(no|not) (data|value|measured)\b", re.IGNORECASE)
_STARTS_WITH_NUMBER = re.compile(r'[\s"+\-−.,;|]*\d')
_DECIMAL_COMMA = re.compile(r"\s*([-+]?\d{1,9}),\d+(?:[eE][-+]?\d+)?\s*")
_SAMPLE_LINES = 24
_STATING_COMMENT = re.compile(r"\s*(?:#|%|//)\s*[^\W\d][\w\- ]{1,40}[:=]")


def split_cells(line: str, delimiter: str) -> list[str]:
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
    rows = [[split_quantity(cell)[0] for cell in split_cells(line, delimiter)] for line in sample]
    cells = [cell for row in rows if "n" in map(kind_of, row) for cell in row]
    texts = {cell for cell in cells if kind_of(cell) == "t"}
    is_clean = delimiter != BLANKS and all(len(row) > 1 for row in rows) and bool(cells)
    return _Fit(
        is_clean and not any(map(_STARTS_WITH_NUMBER.match, texts)),
        sum(map(str.isalnum, "".join(cell for cell in cells if cell not in texts))),
        any(len(row) > 1 for row in rows),
    )


def find_delimiter(head: list[str]) -> str:
    filled = [line for line in head if line.strip(" \t,;|")]
    numeric = list(filter(_holds_numbers, filled))
    numeric = numeric if len(numeric) >= min(len(filled) / 4, _SAMPLE_LINES) else filled
    sample = [_excerpt(line) for line in numeric[:: -max(len(numeric) // _SAMPLE_LINES, 1)]]

    present = [mark for mark in _DELIMITERS if mark == ";" or any(mark in line for line in sample)]
    fits = {mark: _fit(sample, mark) for mark in present}
    best = max(present, key=fits.__getitem__)
    if best == "," and fits[";"].digits == fits[","].digits and _is_one_column(filled):
        return ";"  # one column with decimal commas
    return best


def _holds_numbers(line: str) -> bool:
    if _STARTS_WITH_NUMBER.match(line) or len(line) > 2000:
        return True
    return sum(map(str.isdigit, line)) > max(20, 3 * sum(map(str.isalpha, line)))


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
    return not is_headed and len(wholes) > 8 and not is_sorted(np.array(wholes), strictly=True)
