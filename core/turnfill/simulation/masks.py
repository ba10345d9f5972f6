"""Which points of a complete surface to hide, so that a fill can be compared with the truth."""

import numpy as np
from scipy import ndimage

from turnfill.data.types import Floats, Mask
from turnfill.simulation.fields import random_field


def flank_mask(z_um: Floats, points_per_mark: float, share: float = 0.39, *, seed: int = 0) -> Mask:
    """The steepest `share` of a profile or map, in ragged patches, as weak fringes leave them."""
    rng = np.random.default_rng([seed, 5])
    heights = np.where(np.isfinite(z_um), z_um, np.nanmean(z_um))
    width = max(0.75, 0.03 * points_per_mark)
    steepness = ndimage.gaussian_gradient_magnitude(heights, width, mode="nearest")
    patches = random_field(rng, z_um.shape, (1.0,) * z_um.ndim, 0.25 * points_per_mark)
    darkness = steepness + 0.65 * steepness.std() * patches
    return darkness > np.quantile(darkness, 1 - share)


def mark_mask(z_um: Floats, points_per_mark: float, share: float = 0.15, *, seed: int = 0) -> Mask:
    """Whole marks of a profile, from crest to crest, picked at random."""
    turns = np.arange(len(z_um)) / points_per_mark
    bins = max(2, int(points_per_mark))
    phase_bin = (turns % 1 * bins).astype(int)
    known = np.isfinite(z_um)
    totals = np.bincount(phase_bin[known], z_um[known] - z_um[known].mean(), bins)
    mark = np.floor(turns - totals.argmax() / bins).astype(int)
    whole = np.arange(mark[0] + 1, mark[-1])
    count = min(len(whole), max(1, round(share * turns[-1])))
    return np.isin(mark, np.random.default_rng([seed, 6]).permutation(whole)[:count])
