"""The parameters of ISO 21920-2 and ISO 25178-2, for many levelled surfaces at once.

Each function takes one surface a row, and returns one value a row under the parameter's suffix
("a" for Ra, Pa and Sa). A value is NaN where the parameter is not defined.
"""

import math

import numpy as np

from turnfill.data.types import Floats, Indices

_ELEMENT_THRESHOLD = 0.1  # of Rp for a hill, and of Rv for a dale
_PIECE_POINTS = 65_536
_ONES = np.ones(_PIECE_POINTS, np.float32)


def section_heights(heights: Floats, sections: int) -> tuple[Floats, Floats]:
    """The highest and the lowest point, [row, section]."""
    starts = _section_starts(heights, sections)
    return np.maximum.reduceat(heights, starts, axis=1), np.minimum.reduceat(
        heights, starts, axis=1
    )


def profile_parameters(heights: Floats, dx_um: float, sections: int) -> dict[str, Floats]:
    tops, bottoms = section_heights(heights, sections)
    # A section that lies wholly on one side of the mean line has no hill, or no dale.
    peak, pit = np.maximum(tops, 0).mean(axis=1), np.maximum(-bottoms, 0).mean(axis=1)
    return _moments(heights) | {
        "z": (tops - bottoms).mean(axis=1),
        "t": tops.max(axis=1) - bottoms.min(axis=1),
        "p": peak,
        "v": pit,
        "dq": _rms_gradient(heights) / dx_um,
        "sm": _element_spacing(heights, peak, pit) * dx_um,
        "max": (tops - bottoms).max(axis=1),
    }


def roughness_parameters(
    heights: Floats, dx_um: float, sections: int, by_section: bool
) -> dict[str, Floats]:
    """ISO 4287 takes the moments `by_section`, and ISO 21920-2 over the whole length."""
    values = profile_parameters(heights, dx_um, sections)
    if by_section:
        pieces = np.split(heights, _section_starts(heights, sections)[1:], axis=1)
        moments = [_moments(piece) for piece in pieces]
        values |= {key: np.mean([one[key] for one in moments], axis=0) for key in moments[0]}
    return values | {"zx": _highest_window(heights, math.ceil(heights.shape[1] / sections))}


def areal_parameters(heights: Floats) -> dict[str, Floats]:
    peak, pit = heights.max(axis=1), -heights.min(axis=1)
    return _moments(heights) | {"z": peak + pit, "p": peak, "v": pit}


def _section_starts(heights: Floats, sections: int) -> Indices:
    return np.arange(sections) * heights.shape[1] // sections


def _moments(heights: Floats) -> dict[str, Floats]:
    """In pieces, which stay in the cache and whose sums lose little in single precision."""
    sums = np.zeros((4, len(heights)))
    for first in range(0, heights.shape[1], _PIECE_POINTS):
        piece = heights[:, first : first + _PIECE_POINTS]
        squares = piece * piece
        pairs = (np.abs(piece), _ONES[: piece.shape[1]]), (piece, piece), (squares, piece)
        sums += [np.vecdot(*pair) for pair in (*pairs, (squares, squares))]
    absolute, variance, third, fourth = sums / heights.shape[1]
    with np.errstate(invalid="ignore", divide="ignore"):
        shape = {"sk": third / variance**1.5, "ku": fourth / variance**2}
    return {"a": absolute, "q": np.sqrt(variance)} | shape


def _highest_window(heights: Floats, width: int) -> Floats:
    """The greatest range within `width` points. Each pass doubles the stretch that is known."""
    count, points = heights.shape
    tops = bottoms = heights.ravel()
    known = 1
    while known < width:
        shift = min(known, width - known)
        tops = np.maximum(tops[shift:], tops[:-shift])
        bottoms = np.minimum(bottoms[shift:], bottoms[:-shift])
        known += shift
    ranges = np.empty((count, points), heights.dtype)
    np.subtract(tops, bottoms, out=ranges.ravel()[: len(tops)])
    return ranges[:, : points - width + 1].max(axis=1)


def _rms_gradient(heights: Floats) -> Floats:
    """Per point, by the central difference over seven points."""
    count, points = heights.shape
    if points < 7:
        return np.full(count, np.nan)
    z, gradient = heights.ravel(), np.empty((count, points), heights.dtype)
    inner = np.subtract(z[4:-2], z[2:-4], out=gradient.ravel()[:-6])
    inner *= 5
    inner -= z[5:-1] - z[1:-5]
    inner *= 9
    inner += z[6:] - z[:-6]
    return np.sqrt(np.vecdot(gradient[:, :-6], gradient[:, :-6]) / (points - 6)) / 60


def _element_spacing(heights: Floats, peak: Floats, pit: Floats) -> Floats:
    """In points: the mean length of a hill with its dale, read from both ends of the profile."""
    count, points = heights.shape
    hills = heights > _ELEMENT_THRESHOLD * peak[:, None]
    dales = heights < -_ELEMENT_THRESHOLD * pit[:, None]
    side = hills.view(np.int8) - dales.view(np.int8)
    entered = side != 0
    entered[:, 1:] &= side[:, 1:] != side[:, :-1]
    entries = np.flatnonzero(entered)
    sides, rows = side.ravel()[entries], entries // points
    # A feature too small to reach its threshold is merged into its neighbours.
    entries = entries[1:][(sides[1:] != sides[:-1]) & (rows[1:] == rows[:-1])]

    flat = heights.ravel()
    above = flat > 0
    crossings = np.flatnonzero(above[1:] != above[:-1])
    before = crossings[np.searchsorted(crossings, entries) - 1]
    borders = before + flat[before] / (flat[before] - flat[before + 1])

    # Borders rise and fall by turns, so every second one ends an element.
    rows = entries // points
    whole = rows[2:] == rows[:-2]
    owners, lengths = rows[2:][whole], (borders[2:] - borders[:-2])[whole]
    with np.errstate(invalid="ignore"):
        return np.bincount(owners, lengths, count) / np.bincount(owners, minlength=count)
