"""An outline as Fourier coefficients c = (a₁ … a_H, b₁ … b_H) of Σ aₕ cos 2πhu + bₕ sin 2πhu.

The place u counts marks. The mean height is no part of an outline: it belongs to the form.
"""

from functools import cache

import numpy as np

from turnfill.data.types import Floats, Indices

_TABLE = 1024


def orders(size: int) -> Floats:
    """The h of each of `size` coefficients."""
    return np.tile(np.arange(1.0, size // 2 + 1), 2)


def places(count: int) -> Floats:
    """Evenly over one mark, from −1/2 to 1/2."""
    return (np.arange(count) + 0.5) / count - 0.5


def rows_at(at: Floats, size: int) -> Floats:
    """[coefficient, place]: `c @ rows` are the heights."""
    angles = 2 * np.pi * np.outer(np.arange(1, size // 2 + 1), at)
    return np.concatenate([np.cos(angles), np.sin(angles)])


@cache
def grid_rows(count: int, size: int) -> Floats:
    return rows_at(places(count), size)


def coefficients_of(heights: Floats, size: int) -> Floats:
    """From heights at even `places`, along the last axis."""
    return heights @ grid_rows(heights.shape[-1], size).T * (2 / heights.shape[-1])


def shifted(outline: Floats, by: Floats | float) -> Floats:
    """Moved towards larger u. Coefficients are the last axis, and `by` broadcasts over the rest."""
    half = outline.shape[-1] // 2
    turn = np.exp(2j * np.pi * np.multiply.outer(by, np.arange(1, half + 1)))
    moved = (outline[..., :half] + 1j * outline[..., half:]) * turn
    return np.concatenate([moved.real, moved.imag], axis=-1)


def derivative(outline: Floats) -> Floats:
    """By u."""
    cosines, sines = np.split(2 * np.pi * orders(outline.shape[-1]) * outline, 2, axis=-1)
    return np.concatenate([sines, -cosines], axis=-1)


def blur(size: int, width: float) -> Floats:
    """The factors by which a Gaussian of this standard deviation, in marks, damps them."""
    return np.exp(-0.5 * (2 * np.pi * width * orders(size)) ** 2)


def resized(outline: Floats, size: int) -> Floats:
    """With higher harmonics cut off, or added as zeros."""
    halves = outline.reshape(*outline.shape[:-1], 2, -1)[..., : size // 2]
    padding = [(0, 0)] * (halves.ndim - 1) + [(0, size // 2 - halves.shape[-1])]
    return np.pad(halves, padding).reshape(*outline.shape[:-1], size)


def mirrored(outline: Floats) -> Floats:
    """As a trace that runs the other way shows it."""
    return outline * np.repeat([1.0, -1.0], outline.shape[-1] // 2)


def heights_at(outline: Floats, at: Floats) -> Floats:
    """At any number of places, from a table. Leading axes are kept."""
    table = outline @ grid_rows(_TABLE, outline.shape[-1])
    position = (at + 0.5) * _TABLE - 0.5
    below = np.floor(position)
    index, share = below.astype(np.intp), position - below
    heights = np.take(np.roll(table, -1, axis=-1) - table, index % _TABLE, axis=-1)
    heights *= share
    heights += np.take(table, index % _TABLE, axis=-1)
    return heights


def crest_of(outline: Floats) -> float:
    """The place of the highest point."""
    return float(places(_TABLE)[np.argmax(outline @ grid_rows(_TABLE, len(outline)))])


def bins_of(at: Floats, count: int) -> Indices:
    """Which of `places(count)` is the nearest."""
    return np.floor((at + 0.5) * count).astype(np.intp) % count
