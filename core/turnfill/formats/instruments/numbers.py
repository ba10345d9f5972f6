"""The values of an instrument's file, whose header has said how many there are."""

import numpy as np

from turnfill.data.types import Floats
from turnfill.formats.gap_marks import without_gap_marks
from turnfill.formats.size_limits import check_points, damaged
from turnfill.formats.tables.cells import TEXT, number_parser


def numbers(cells: list[str], *counts: int) -> Floats:
    """With NaN for `Bad`, an empty cell and their like. One of `counts` must be met."""
    if len(cells) not in counts:
        state = "is truncated" if len(cells) < counts[0] else "does not fit its header"
        raise damaged(f"the file {state}: it holds {len(cells):,} of {counts[0]:,} values")
    values = np.fromiter(map(number_parser(".,"), cells), np.float64, len(cells))
    if (values == TEXT).any():
        raise damaged(f"{cells[np.argmax(values == TEXT)]!r:.60} stands where a number belongs")
    return values


def stored_floats(data: bytes, start: int, rows: int, columns: int) -> Floats:
    """Rows of little-endian floats in single precision."""
    check_points((rows, columns))
    if min(rows, columns) < 1 or len(data) < start + 4 * rows * columns:
        raise damaged(f"the file is truncated: it lacks some of its {columns} × {rows} heights")
    values = np.frombuffer(data, "<f4", rows * columns, start).astype(np.float64)
    return without_gap_marks(values.reshape(rows, columns))


def number(text: str) -> float:
    """A header's number, with either decimal mark."""
    return float(text.replace(",", "."))
