"""What one cell of a table says: a number, a gap or text."""

import math
import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache

from turnfill.data.errors import ExportError

Row = tuple[int, list[str]]  # a line's number and its cells; none for a blank line

TEXT = -1.2345e308  # stands for a cell of text in an array of numbers

_GAP = re.compile(
    r"[-–—−*?._ ]*|[+-]?(?:nan|inf|infinity|∞)(?:\(ind\))?|-?1[.,]#(?:qnan|snan|ind|inf)0*"
    r"|#(?:n/a|nv|num!|zahl!|ref!|bezug!|name\?|value!|wert!|div/0!)"
    r"|<na>|n\.? ?[/.]?[adv]\.?|no[ _-]?(?:data|value)"
    r"|null|none|nil|bad|void|invalid|missing|undefined|(?:not|non|un)[ _-]?measured|ungültig",
    re.IGNORECASE,
)
_GROUPING_BLANKS = re.compile(r"(?<=\d)['’\xa0\u202f\u2009](?=\d{3}(?!\d))")
_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?")
_BOOKKEEPERS_MINUS = re.compile(r"\((\d+[.,]\d+)\)|(\d+[.,]\d+)-")
_SIGNS = str.maketrans({"−": "-", "–": "-", "d": "e"})
_GROUPED = {
    decimal: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{group} ]\d{{3}})+(?:[{decimal}]\d*)?")
    for decimal, group in (".,", ",.")
}
# A mark that cannot be one between thousands.
_SURELY_DECIMAL = {
    mark: re.compile(
        rf"[{mark}](?:\d{{1,2}}(?!\d)|\d{{4}}|\d+[eE])|(?:(?<!\d)0?|\d{{4}})[{mark}]\d"
    )
    for mark in ".,"
}


def is_gap(cell: str) -> bool:
    return _GAP.fullmatch(cell.strip()) is not None


def kind_of(cell: str) -> str:
    """`n` for a number with either decimal mark, `g` for a gap, `t` for text."""
    if _PLAIN.fullmatch(cell):
        return "n"
    value = _unusual_number(cell, ".,")
    return "t" if value == TEXT else "g" if math.isnan(value) else "n"


def decimal_marks(cells: list[str], width: int) -> str:
    """The decimal mark of a table, from its cells row by row. Both, where columns differ."""
    if "," not in "".join(cells) and _SURELY_DECIMAL["."].search("\n".join(cells)):
        return "."
    stride = width * (len(cells) // 8000 + 1)
    columns = [
        [cell.strip() for cell in cells[column::stride] if kind_of(cell) == "n"]
        for column in range(width)
    ]
    joined = "\n".join(map("\n".join, columns))
    marks = {mark for mark in ".," if _SURELY_DECIMAL[mark].search(joined)}
    marks |= {match[1] for match in re.finditer(r"(?:,\d{3}(?=\.)|\.\d{3}(?=,))(.)", joined)}
    return "".join(sorted(marks, reverse=True)) or _mark_before_three_digits(columns)


def _mark_before_three_digits(columns: list[list[str]]) -> str:
    """Every mark in the table could be either. In a column that goes from 950 to 1.000 it groups
    thousands, and where every number has one it is the decimal mark."""
    for mark, other in (".,", ",."):
        for column in columns:
            bare = [cell.lstrip("+-") for cell in column if mark not in cell]
            if len(bare) < len(column) and any(len(cell) == 3 for cell in bare):
                return other
    with_commas = [column for column in columns if "," in "".join(column)]
    if not with_commas:
        return "."
    if all("," in cell or cell == "0" for column in with_commas for cell in column):
        return ".,"
    example = next(cell for cell in with_commas[0] if "," in cell)
    cause = f"the comma in {example} may be a decimal mark or stand between thousands"
    raise ExportError("ambiguous", cause, "Save the numbers with a decimal point and no grouping")


def number_parser(marks: str) -> Callable[[str], float]:
    """Gives NaN for a gap, and TEXT for text."""

    def with_point(cell: str) -> float:
        try:
            return float(cell) if "_" not in cell else _unusual_number(cell, marks)
        except ValueError:
            return _unusual_number(cell, marks)

    def with_comma(cell: str) -> float:
        if "." not in cell and "_" not in cell:
            try:
                return float(cell.replace(",", "."))
            except ValueError:
                pass
        return _unusual_number(cell, marks)

    return with_comma if marks == "," else with_point


@lru_cache(maxsize=4096)
def _unusual_number(cell: str, marks: str) -> float:
    cell = cell.strip().strip("\"'").strip()
    if len(cell) > 60:
        return TEXT
    if is_gap(cell):
        return math.nan
    cell = unicodedata.normalize("NFKC", _GROUPING_BLANKS.sub("", cell)).lower().translate(_SIGNS)
    if negative := _BOOKKEEPERS_MINUS.fullmatch(cell):
        cell = "-" + (negative[1] or negative[2])
    for mark in marks:
        if (mark == "." or "." not in cell) and _PLAIN.fullmatch(cell.replace(mark, ".")):
            return float(cell.replace(mark, "."))
    for mark in marks:
        if _GROUPED[mark].fullmatch(cell):
            return float(re.sub(rf"[^\d+\-{mark}]", "", cell).replace(mark, "."))
    return TEXT
