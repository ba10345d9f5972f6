"""Tells the background around a part, or inside a bore, from gaps on the part.

Touching the border proves nothing, since flank gaps do that too. Size does: a gap is off the part
where a disc fits into it that is much wider than the texture.
"""

import math

import numpy as np
from scipy import ndimage

from turnfill.data.form import fit_form
from turnfill.data.types import Floats, Mask

RADIUS_IN_FEEDS = 1.5
RADIUS_IN_CORRELATION_LENGTHS = 6.0  # about the same disc, where the surface has marks
RADIUS_IN_FIELDS = (0.03, 0.1)  # bounds for a radius that comes from the correlation length
SMALLEST_RADIUS_PIXELS = 6
STRAY_SHARE = 0.2  # noise in a background passes for at most this share of its points
_SPECK_PIXELS = 4
_CORRELATION_LINES = 48


def find_off_part(
    gaps_mask: Mask, z_um: Floats, dx_um: float, dy_um: float | None, feed_um: float | None
) -> Mask:
    """The background, with any stray readings in it. A profile has no `dy_um`."""
    nothing = np.zeros_like(gaps_mask)
    if gaps_mask.all() or not gaps_mask.any():
        return nothing
    steps = (dx_um,) if gaps_mask.ndim == 1 else (dy_um or dx_um, dx_um)
    radius = _disc_radius(np.where(gaps_mask, np.nan, z_um), steps, feed_um)
    side = math.sqrt(2) * radius  # of the largest square in the disc
    window = [max(1, min(int(side / s), n)) for s, n in zip(steps, gaps_mask.shape, strict=True)]
    sparse = ndimage.uniform_filter((~gaps_mask).astype(np.float32), window) < STRAY_SHARE
    if not sparse.any():
        return nothing

    empty = gaps_mask | _strays(~gaps_mask, sparse, math.prod(window))
    depth = ndimage.distance_transform_edt(empty, sampling=steps)
    if depth.max() <= radius:
        return nothing
    # A smaller disc rolls on from there, into corners but not into the gaps on flanks.
    small = radius / 3
    reached = ndimage.binary_propagation(depth > radius, mask=depth > small)
    return empty & (ndimage.distance_transform_edt(~reached, sampling=steps) <= 1.5 * small)


def _disc_radius(z_um: Floats, steps: tuple[float, ...], feed_um: float | None) -> float:
    if feed_um:
        radius = RADIUS_IN_FEEDS * feed_um
    else:
        field = float(z_um.size * np.prod(steps)) ** (1 / z_um.ndim)
        length = min(
            step * _correlation_pixels(np.moveaxis(z_um, axis, -1).reshape(-1, z_um.shape[axis]))
            for axis, step in enumerate(steps)
        )
        least, most = (share * field for share in RADIUS_IN_FIELDS)
        radius = min(max(RADIUS_IN_CORRELATION_LENGTHS * length, least), most)
    return max(radius, SMALLEST_RADIUS_PIXELS * max(steps))


def _correlation_pixels(lines: Floats) -> float:
    """The lag at which the autocorrelation along the lines falls to 0.2, as in ISO 25178-2."""
    lines = lines[np.isfinite(lines).sum(axis=1) >= 8]
    if not len(lines):
        return np.inf
    lines = lines[:: max(1, len(lines) // _CORRELATION_LINES)]
    valid, size = np.isfinite(lines), lines.shape[1]
    levelled = np.where(valid, lines - [fit_form(line) for line in lines], 0)
    products, pairs = (
        np.fft.irfft((np.abs(np.fft.rfft(values, 2 * size)) ** 2).sum(axis=0))[:size]
        for values in (levelled, valid.astype(float))
    )
    covariance = products / np.maximum(pairs, 1)
    fallen = np.flatnonzero((covariance < 0.2 * covariance[0]) & (pairs > 0.5))
    return float(fallen[0]) if len(fallen) else np.inf


def _strays(valid: Mask, sparse: Mask, window_pixels: int) -> Mask:
    """Small islands of readings in nearly empty surroundings, unless the part is made of such."""
    labels, _ = ndimage.label(valid, np.ones((3,) * valid.ndim))
    areas = np.bincount(labels.ravel())
    islands = valid & (areas <= max(_SPECK_PIXELS, window_pixels / 32))[labels]
    if window_pixels < SMALLEST_RADIUS_PIXELS**2 or islands.sum() > 0.5 * valid.sum():
        return np.zeros_like(valid)
    specks = valid & (areas <= _SPECK_PIXELS)[labels]  # these count right up to the part's edge
    return specks | (islands & sparse)
