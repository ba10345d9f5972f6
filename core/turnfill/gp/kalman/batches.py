"""Draws along a long trace are made a few at a time and kept small, to spare memory."""

from collections.abc import Iterator

import numpy as np

from turnfill.data.types import Floats
from turnfill.gp.simd import LANES

_MOST_AT_ONCE, _NUMBERS_AT_ONCE = 40, 500_000
_MOST_DOUBLES = 2_000_000


def batches(draws: int, points: int) -> Iterator[slice]:
    size = min(max(_NUMBERS_AT_ONCE // max(points, 1) // LANES, 1) * LANES, _MOST_AT_ONCE)
    return (slice(start, min(start + size, draws)) for start in range(0, draws, size))


def empty_draws(draws: int, points: int) -> Floats:
    """[draw, point]. They are centred, so single precision loses nothing that matters."""
    return np.empty((draws, points), np.float32 if draws * points > _MOST_DOUBLES else float)
