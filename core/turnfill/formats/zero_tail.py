"""Tells a binary file whose end was never written, and so holds zeros, from a whole one."""

from pathlib import Path

import numpy as np

from turnfill.data.types import Floats
from turnfill.formats.size_limits import damaged

_FEWEST = 6  # heights
_BLOCK_BYTES = 1 << 20


def refuse_zero_tail(path: Path, z_um: Floats) -> None:
    """Zeros at a file's end are often padding or an unused block. They are heights only if the
    heights end in one value too, which is rare among the others. Readers scale and turn the
    heights, so it may be any value, and from any corner."""
    zeros = _trailing_zeros(path)
    if zeros < 2 * _FEWEST:
        return
    grid = np.atleast_2d(z_um)
    for turned in (grid, grid[::-1], grid[:, ::-1], grid[::-1, ::-1]):
        for lines in (turned, turned.T):
            value = lines[0, 0]
            if np.isnan(value) or not (lines.flat[:_FEWEST] == value).all():
                continue
            is_equal = (lines == value).ravel()
            run = int(is_equal.argmin()) or is_equal.size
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
