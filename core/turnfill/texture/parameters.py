"""The parameters of ISO 21920-2 and ISO 25178-2, for many levelled surfaces at once.

Each function takes one surface a row, and returns one value a row under the parameter's suffix
("a" for Ra, Pa and Sa). A value is NaN where the parameter is not defined.
"""

import numpy as np

from turnfill.data.types import Floats

_ELEMENT_THRESHOLD = 0.1  # of Rp for a hill, and of Rv for a dale


def profile_parameters(heights: Floats, dx_um: float, sections: int) -> dict[str, Floats]:
    starts = np.arange(sections) * heights.shape[1] // sections
    tops = np.maximum.reduceat(heights, starts, axis=1)
    bottoms = np.minimum.reduceat(heights, starts, axis=1)
    # A section that lies wholly on one side of the mean line has no hill, or no dale.
    peak, pit = np.maximum(tops, 0).mean(axis=1), np.maximum(-bottoms, 0).mean(axis=1)
    return _moments(heights) | {
        "z": peak + pit,
        "t": tops.max(axis=1) - bottoms.min(axis=1),
        "p": peak,
        "v": pit,
        "dq": _rms_gradient(heights) / dx_um,
        "sm": _element_spacing(heights, peak, pit) * dx_um,
    }


def areal_parameters(heights: Floats) -> dict[str, Floats]:
    peak, pit = heights.max(axis=1), -heights.min(axis=1)
    return _moments(heights) | {"z": peak + pit, "p": peak, "v": pit}


def _moments(heights: Floats) -> dict[str, Floats]:
    squares = heights * heights
    variance = squares.mean(axis=1).astype(float)
    with np.errstate(invalid="ignore", divide="ignore"):
        return {
            "a": np.abs(heights).mean(axis=1),
            "q": np.sqrt(variance),
            "sk": (squares * heights).mean(axis=1) / variance**1.5,
            "ku": (squares * squares).mean(axis=1) / variance**2,
        }


def _rms_gradient(heights: Floats) -> Floats:
    """Per point, by the central difference over seven points."""
    points = heights.shape[1]
    if points < 7:
        return np.full(len(heights), np.nan)
    gradient = np.zeros((len(heights), points - 6), heights.dtype)
    for lag, weight in ((1, 45 / 60), (2, -9 / 60), (3, 1 / 60)):
        ahead, behind = heights[:, 3 + lag :], heights[:, 3 - lag :]
        gradient += weight * (ahead[:, : points - 6] - behind[:, : points - 6])
    return np.sqrt(np.square(gradient, out=gradient).mean(axis=1))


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
