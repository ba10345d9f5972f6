"""Learns the fringe period, the packet's width and the noise from the stack itself."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from turnfill.data.types import Floats

FEWEST_FRAMES = 12
FEWEST_FRINGES = 2.5  # in the scan; slower changes are drift
FRINGE_CONTRAST = 3.0  # power at the fringe frequency, over that of the noise
AREA_ABOVE_HALF = 1.9075  # of a Gaussian of unit height and deviation, where it is above a half


@dataclass(frozen=True)
class Light:
    carrier: float  # radians per frame, as sampled
    width: float  # frames: the standard deviation of the envelope
    noise: float  # grey levels, RMS

    @property
    def grey_levels(self) -> float:
        """The fringe amplitude of a packet to which the matched filter answers with 1."""
        return float(2 / np.sqrt(self.width * np.sqrt(np.pi)))


def find_light(correlograms: Floats) -> Light | None:
    """From correlograms [frame, pixel]. None if they hold no fringes."""
    frames, count = correlograms.shape
    if count == 0 or frames < FEWEST_FRAMES:
        return None
    # Differences are blind to the brightness, and nearly so to its drift.
    steps = np.diff(correlograms, axis=0)
    length = fft.next_fast_len(2 * frames)
    frequencies = 2 * np.pi * fft.rfftfreq(length)[1:]
    spectra = fft.rfft(steps - steps.mean(axis=0), length, axis=0)[1:]
    response = 2 * np.sin(frequencies / 2)
    power = ndimage.gaussian_filter1d(np.mean(np.abs(spectra) ** 2, axis=1), 2.0) / frames
    variance = np.quantile(power / response**2, 0.25)
    excess = power - variance * response**2
    # Drift falls away from zero frequency, however strong it is. Fringes make a peak.
    is_peak = excess == ndimage.maximum_filter1d(excess, 9)
    excess *= is_peak & (frequencies > 2 * np.pi * FEWEST_FRINGES / frames)
    peak = int(excess.argmax())
    if not excess[peak] > (FRINGE_CONTRAST - 1) * variance * response[peak] ** 2:
        return None
    band = np.exp(-np.minimum(((frequencies / frequencies[peak] - 1) / 0.65) ** 6, 50))
    analytic = fft.ifft(np.pad(spectra * (band / response)[:, None], ((1, 0), (0, 0))), length, 0)
    carrier, width = _measure_packets(analytic[: frames - 1])
    return Light(carrier, float(np.clip(width, 1.5, frames / 4)), float(np.sqrt(variance)))


def _measure_packets(analytic: Floats) -> tuple[float, float]:
    """The median carrier and width, over the upper half of each pixel's strongest packet."""
    envelope = np.abs(analytic)
    envelope /= envelope.max(axis=0)
    high = envelope > 0.5
    run = np.cumsum(~high, axis=0)
    inside = high & (run == np.take_along_axis(run, envelope.argmax(axis=0)[None], axis=0))
    turns = (analytic[1:] * analytic[:-1].conj() * inside[1:]).sum(axis=0)
    areas = np.where(inside, envelope, 0).sum(axis=0)
    return float(np.median(np.abs(np.angle(turns)))), float(np.median(areas) / AREA_ABOVE_HALF)
