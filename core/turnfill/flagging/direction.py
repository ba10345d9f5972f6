"""Finds the direction across the marks of a map, from its power spectrum."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from turnfill.data.types import Floats, Mask

MOST_PIXELS_A_SIDE = 2048
FEWEST_PIXELS_A_SIDE = 4
FORM_CYCLES = 2.0  # longer waves than this many to the map are form, whatever their direction
LAY_CONTRAST = 5.0  # power across the marks, over that in the median direction
FEED_BAND = (0.7, 1.4)
FEED_BAND_SHARE = 0.01  # of all power, that marks near the feed must hold to be believed


@dataclass(frozen=True, eq=False)
class _Spectrum:
    """Power with zero frequency in the middle. Positions in it are (y, x), counted from there."""

    power: Floats
    bin_size: Floats  # cycles per µm, along y and x

    @property
    def middle(self) -> Floats:
        return np.array(self.power.shape) // 2.0

    def radius(self, scale: Floats) -> Floats:
        y, x = (
            ((np.arange(size) - size // 2) * step).astype(np.float32)
            for size, step in zip(self.power.shape, scale, strict=True)
        )
        return np.sqrt(y[:, None] ** 2 + x**2)


def across_marks(z_um: Floats, dx_um: float, dy_um: float, feed_um: float | None) -> float | None:
    """Degrees from x towards y, in (-90, 90]. None where the surface has no lay."""
    middle = tuple(
        slice(max(0, (size - MOST_PIXELS_A_SIDE) // 2), (size + MOST_PIXELS_A_SIDE) // 2)
        for size in z_um.shape
    )
    z_um = z_um[middle]
    if min(z_um.shape) < FEWEST_PIXELS_A_SIDE or np.isfinite(z_um).sum() < 30:
        return None
    spectrum = _spectrum(z_um, dx_um, dy_um)
    frequency = spectrum.radius(spectrum.bin_size)
    texture = spectrum.radius(np.ones(2)) >= FORM_CYCLES
    # Weighting by frequency lets fine marks win over higher but longer waviness.
    weighted = spectrum.power * frequency * texture
    if feed_um is not None:
        near_feed = (frequency > FEED_BAND[0] / feed_um) & (frequency < FEED_BAND[1] / feed_um)
        if spectrum.power[near_feed & texture].sum() > FEED_BAND_SHARE * spectrum.power.sum():
            angle = _strongest_direction(spectrum, weighted * near_feed, 2 * LAY_CONTRAST)
            if angle is not None:
                return angle
    return _strongest_direction(spectrum, weighted, LAY_CONTRAST)


def _spectrum(z_um: Floats, dx_um: float, dy_um: float) -> _Spectrum:
    valid = np.isfinite(z_um)
    texture = np.where(valid, z_um - _form(z_um, valid), 0.0)
    # A few spikes would otherwise drown the marks in white noise.
    bound = np.quantile(np.abs(texture[valid][:: 1 + valid.sum() // 50_000]), 0.98)
    texture = (texture.clip(-bound, bound) / (bound or 1.0)).astype(np.float32)
    rows, columns = z_um.shape
    texture *= np.hanning(rows + 2)[1:-1, None] * np.hanning(columns + 2)[1:-1]
    power = fft.fftshift(np.abs(fft.fft2(texture)) ** 2)
    return _Spectrum(power, 1 / np.array([rows * dy_um, columns * dx_um]))


def _form(z_um: Floats, valid: Mask) -> Floats:
    """The least-squares quadric, fitted to a sample of the valid points."""
    known = np.flatnonzero(valid)
    if len(known) > 20_000:
        known = np.random.default_rng(0).choice(known, 20_000)
    rows, columns = np.unravel_index(known, z_um.shape)
    y, x = (np.vander(np.linspace(-1, 1, size), 3, increasing=True) for size in z_um.shape)
    of_y, of_x = [0, 0, 0, 1, 1, 2], [0, 1, 2, 0, 1, 0]
    design = y[rows][:, of_y] * x[columns][:, of_x]
    weights = np.linalg.lstsq(design, z_um[rows, columns], rcond=None)[0]
    return (y[:, of_y] * weights) @ x[:, of_x].T


def _strongest_direction(spectrum: _Spectrum, weighted: Floats, contrast: float) -> float | None:
    if not weighted.any():
        return None
    peak = np.array(np.unravel_index(weighted.argmax(), weighted.shape), float)
    along_y, along_x = (_centroid(spectrum.power, peak) - spectrum.middle) * spectrum.bin_size
    angle = np.arctan2(along_y, along_x)
    rays = _power_along_rays(spectrum, weighted, angle + np.linspace(0, np.pi, 36, endpoint=False))
    if rays[0] <= contrast * np.median(rays):
        return None
    return float(90 - (90 - np.degrees(angle)) % 180)


def _centroid(power: Floats, peak: Floats) -> Floats:
    """The middle of a spectral line, to a fraction of a bin."""
    for _ in range(2):
        rows, columns = (round(at) + np.arange(-2, 3) for at in peak)
        lobe = power[np.ix_(rows % power.shape[0], columns % power.shape[1])]
        peak = np.array([lobe.sum(1) @ rows, lobe.sum(0) @ columns]) / lobe.sum()
    return peak


def _power_along_rays(spectrum: _Spectrum, weighted: Floats, angles: Floats) -> Floats:
    frequencies = np.arange(1, max(weighted.shape)) * spectrum.bin_size.min() / 2
    bins = np.array([np.sin(angles), np.cos(angles)]) / spectrum.bin_size[:, None]
    positions = spectrum.middle[:, None, None] + bins[:, :, None] * frequencies
    return ndimage.map_coordinates(weighted, positions, order=1).sum(1)
