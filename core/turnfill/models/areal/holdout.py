"""Hides measured pixels from the fit: one set to calibrate the band, another to check it."""

import numpy as np

from turnfill.data.types import Indices, Mask
from turnfill.models.areal.areal import ArealFit

_MOST_HIDDEN = 0.25  # of the valid pixels
_FEWEST_HIDDEN = 400
_SHIFT_PIXELS = 40


def pixels_to_hide(surface: ArealFit, gaps: Mask, points: int) -> list[tuple[Mask, Indices]]:
    """For each set, all that is hidden, and at most so many `points` of it to predict."""
    rng = np.random.default_rng(0)
    valid = np.isfinite(surface.measured)
    wanted = int(np.clip(0.35 * gaps.sum(), _FEWEST_HIDDEN, _MOST_HIDDEN * valid.sum())) or 1
    sets = _rims(surface, valid, wanted, rng), _patches(surface, gaps, valid, wanted, rng)
    return [(hidden, _some(hidden, points, rng)) for hidden in sets]


def _some(hidden: Mask, count: int, rng: np.random.Generator) -> Indices:
    pixels = np.flatnonzero(hidden)
    return np.sort(rng.choice(pixels, min(count, len(pixels)), replace=False))


def _rims(surface: ArealFit, valid: Mask, count: int, rng: np.random.Generator) -> Mask:
    """The pixels that a slightly weaker signal would have lost next: the most like the gaps'."""
    nearness = surface.nearness + 0.01 * rng.random(valid.shape, np.float32)
    return valid & (nearness >= np.partition(nearness[valid], -count)[-count])


def _patches(
    surface: ArealFit, gaps: Mask, valid: Mask, count: int, rng: np.random.Generator
) -> Mask:
    """The real gaps, moved along the lay so that they fall on the same flanks."""
    search = surface.search
    along = np.array([search.cos / search.dy, -search.sin / search.dx])
    along *= min(_SHIFT_PIXELS, min(valid.shape) / 3) / np.hypot(*along)
    hidden = valid & np.roll(gaps, np.round(along).astype(int), (0, 1))
    # Gaps that are few, or as long as the marks, need copies elsewhere too.
    shapes = gaps if gaps.any() else rng.random(valid.shape) < 0.1 * count / valid.sum()
    for _ in range(20):
        if hidden.sum() >= min(count, _FEWEST_HIDDEN):
            break
        hidden |= valid & np.roll(shapes, rng.integers(0, valid.shape), (0, 1))
    if hidden.sum() > 2 * _MOST_HIDDEN * valid.sum():
        rows, columns = (np.arange(side) * 8 // side for side in valid.shape)
        hidden &= np.add.outer(rows, columns) % 3 == 0
    return hidden
