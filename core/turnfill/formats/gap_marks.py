"""Numbers that stand for "not measured": -9999, a type's extreme, or any one value far off."""

import math

import numpy as np

from turnfill.data.types import Floats

_NO_HEIGHT = 1e20  # in any unit
_TYPE_EXTREMES = frozenset(
    value for bits in (16, 32) for half in [2 ** (bits - 1)]
    for value in (-half, 1 - half, half - 1, 2 * half - 1)
)  # fmt: skip
# How far a mark lies beyond all other heights, in ranges of those.
_APART_CLIPPED, _APART_MINIMUM, _APART_EXTREME = 0.1, 0.25, 1.0
_APART_FAMILIAR, _APART_OTHER = 2.5, 5.0
_FEWEST_LEVELS = 8  # fewer tell nothing of how far real heights reach


def without_gap_marks(values: Floats) -> Floats:
    """With NaN for each mark. Best called on the numbers as stored, before any scaling.

    Noise keeps a real pit from repeating one height to the last digit, and its flanks join it to
    the other heights. So what is both repeated and far off was never measured."""
    with np.errstate(invalid="ignore"):
        if not np.fmax.reduce(np.abs(values), axis=None, initial=0) < _NO_HEIGHT:
            values = np.where(np.abs(values) < _NO_HEIGHT, values, np.nan)
    marks = _marks(values[~np.isnan(values)])
    return np.where(np.isin(values, marks), np.nan, values) if marks else values


def _marks(rest: Floats) -> list[float]:
    """A file may have several marks, so two suspects are set aside at each end."""
    suspects: dict[float, float] = {}
    for extreme in (np.min, np.max):
        for _ in range(2):
            is_it = rest == (value := float(extreme(rest)) if rest.size else math.nan)
            if (apart := _least_distance(value, int(np.count_nonzero(is_it)))) == math.inf:
                break
            suspects[value], rest = apart, rest[~is_it]
    if not suspects or len(np.unique(rest[:: len(rest) // 5000 + 1])) < _FEWEST_LEVELS:
        return []
    low, high, marks = float(rest.min()), float(rest.max()), []
    for value in sorted(suspects, key=lambda value: max(low - value, value - high)):
        if max(low - value, value - high) > suspects[value] * (high - low):
            marks.append(value)
        else:
            low, high = min(low, value), max(high, value)
    return marks


def _least_distance(value: float, count: int) -> float:
    if value in _TYPE_EXTREMES:
        if count > 2:
            return _APART_CLIPPED if abs(value) == 32767 else 0.0
        # Heights scaled to the type's whole range reach an extreme too, mostly an odd one.
        return _APART_EXTREME if value % 2 else _APART_MINIMUM
    is_large = abs(value) >= (99 if count == 1 else 9)
    is_nines = is_large and f"{abs(value):.12e}".startswith(("9.99", "9.900000"))
    if is_nines or (value == 0 and count > 1):
        return _APART_FAMILIAR
    return _APART_OTHER if count > 1 else math.inf
