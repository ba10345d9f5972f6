"""Tells a binary file whose end was never written, and so holds zeros, from a whole one."""

from pathlib import Path

import numpy as np

from turnfill.data.types import Floats
from turnfill.formats.size_limits import damaged

_FEWEST = 6  # heights
_HEIGHT_BYTES = (2, 4, 8)
_BLOCK_BYTES = 1 << 20


def refuse_zero_tail(path: Path, z_um: Floats) -> None:
    """Zeros at a file's end are often padding or an unused block. They are heights only if the
    heights end in one value too, which is rare among the others. Readers scale and turn the
    heights, so it may be any value, and from any corner. Far from the other heights, the zeros were
    taken for gaps: those must then be as many as the zeros hold."""
    zeros = _trailing_zeros(path)
    if zeros < 2 * _FEWEST:
        return
    grid = np.atleast_2d(z_um)
    for turned in (grid, grid[::-1], grid[:, ::-1], grid[::-1, ::-1]):
        for lines in (turned, turned.T):
            if len(np.unique(lines.flat[:_FEWEST])) > 1:
                continue
            are_gaps = np.isnan(lines[0, 0])
            is_equal = (np.isnan(lines) if are_gaps else lines == lines[0, 0]).ravel()
            run = int(is_equal.argmin()) or is_equal.size
            if are_gaps and not any(abs(zeros / size - run) < 2 for size in _HEIGHT_BYTES):
                continue
            is_rare = is_equal[run:].sum() <= min(0.1 * (is_equal.size - run), 0.5 * run + _FEWEST)
            is_rare |= is_equal[run:].sum() <= 0.01 * (is_equal.size - run)
            if run >= _FEWEST and is_rare and zeros >= run:
                raise damaged(f"the file was not written to its end: {run:,} heights are zeros")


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
