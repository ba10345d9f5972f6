"""Tells a binary file whose end was never written, and so holds zeros, from a whole one."""

from pathlib import Path

import numpy as np

from turnfill.data.types import Floats
from turnfill.formats.size_limits import damaged

_FEWEST, _FEWEST_IF_UNIQUE = 6, 3  # heights
_HEIGHT_BYTES = (2, 4, 8)
_BLOCK_BYTES = 1 << 20


def refuse_zero_tail(path: Path, z_um: Floats) -> None:
    """Zeros at a file's end are often padding or an unused block. They are heights only if the
    heights end in one value too. Readers scale and turn the heights, so it may be any value, and
    from any corner."""
    zeros = _trailing_zeros(path)
    if zeros < 2 * _FEWEST_IF_UNIQUE:
        return
    grid = np.atleast_2d(z_um)
    for turned in (grid, grid[::-1], grid[:, ::-1], grid[::-1, ::-1]):
        for lines in (turned, turned.T):
            if run := _points_from_zeros(lines, zeros):
                raise damaged(
                    f"its last {run:,} heights are zero bytes, as in a file that was not written "
                    "to its end"
                )


def _points_from_zeros(lines: Floats, zeros: int) -> int:
    """The equal values that `lines` starts with, if they are rare among the others. Where the
    zeros were taken for gaps, those must be as many as the zeros hold, or break off within a line
    after which all is measured, as no part's edge does."""
    if len(np.unique(lines.flat[:_FEWEST_IF_UNIQUE])) > 1:
        return 0
    are_gaps = np.isnan(lines[0, 0])
    is_equal = (np.isnan(lines) if are_gaps else lines == lines[0, 0]).ravel()
    run, width = int(is_equal.argmin()) or is_equal.size, lines.shape[1]
    others, rest = is_equal[run:].sum(), is_equal.size - run
    fills_zeros = any(abs(zeros / size - run) < 2 for size in _HEIGHT_BYTES)
    breaks_off = run > width and run % width and not is_equal[run : run + width].any()
    if zeros < run or (are_gaps and not (fills_zeros or breaks_off)):
        return 0
    if run < _FEWEST:
        return run if fills_zeros and not are_gaps and others < 0.001 * rest else 0
    return run if others <= max(min(0.1 * rest, 0.5 * run + _FEWEST), 0.01 * rest) else 0


def _trailing_zeros(path: Path) -> int:
    zeros = 0
    with path.open("rb") as file:
        for end in range(path.stat().st_size, 0, -_BLOCK_BYTES):
            file.seek(start := max(end - _BLOCK_BYTES, 0))
            block = file.read(end - start)
            kept = len(block.rstrip(b"\0"))
            zeros += len(block) - kept
            if kept:
                break
    return zeros
