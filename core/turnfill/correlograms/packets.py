"""Finds each pixel's fringe packet with a matched filter.

The filter's output changes no faster than the envelope, so it is needed at every few frames only.
That makes it a small banded matrix product, far cheaper than a Fourier transform of each pixel.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from turnfill.correlograms.light import Light
from turnfill.data.types import Floats, Indices

HOP_WIDTHS = 1.1  # between the filter's stations, in packet widths
REACH_WIDTHS = 3.3
DRIFT_DEGREE = 2  # the filter is blind to a brightness that follows such a polynomial
STATIONS_A_BLOCK = 4


class Packets(NamedTuple):
    """For each pixel. Positions are frames; strengths are the matched filter's output."""

    position: Floats
    phase: Floats  # of the fringes at the packet, less the carrier's
    strength: Floats
    stretch: Floats  # the packet's width, over the usual one
    rival_position: Floats  # of the second strongest packet
    rival_strength: Floats


class PacketFinder:
    def __init__(self, light: Light, frames: int) -> None:
        self._width = light.width
        count = max(5, round((frames - 1) / (HOP_WIDTHS * light.width)) + 1)
        stations, self._hop = np.linspace(0, frames - 1, count, retstep=True)
        self._count = count
        self._blocks = [
            (2 * first, *_filters(light, frames, stations[first : first + STATIONS_A_BLOCK]))
            for first in range(0, count, STATIONS_A_BLOCK)
        ]
        self._index_bits = np.int32(2 ** count.bit_length() - 1)
        self._indices = np.arange(count, dtype=np.int32)[:, None]

    def find(self, correlograms: NDArray[Any]) -> Packets:
        """From correlograms [frame, pixel]."""
        pixels = np.arange(correlograms.shape[1])
        output = np.empty((2 * self._count, len(pixels)), np.float32)
        grey = correlograms.astype(np.float32)
        for row, frames, filters in self._blocks:
            np.matmul(filters, grey[frames], out=output[row : row + len(filters)])
        parts = output.reshape(self._count, 2, -1)
        power = np.einsum("kcp,kcp->kp", parts, parts)
        peak, rival = self._two_highest_peaks(power)

        middle = peak.clip(1, self._count - 2)
        around = (middle + np.array([[-1], [0], [1]])) * 2 * len(pixels) + pixels
        real, imaginary = output.take(around), output.take(around + len(pixels))
        # A Gaussian is a parabola in the logarithm.
        before, at, after = np.log(real**2 + imaginary**2 + np.float32(1e-30))
        bend = np.maximum(2 * at - before - after, np.float32(1e-6))
        shift = ((after - before) / (2 * bend)).clip(-1, 1)
        height = at + shift * (after - before - bend * shift) / 2
        # Interpolated, because a tilted or dispersive spot has a carrier of its own.
        weights = np.array([shift * (shift - 1) / 2, 1 - shift**2, shift * (shift + 1) / 2])
        return Packets(
            position=(middle + shift) * self._hop,
            phase=np.arctan2((weights * imaginary).sum(0), (weights * real).sum(0)),
            strength=np.exp(height / 2),
            stretch=np.sqrt(np.maximum(2 * (self._hop / self._width) ** 2 / bend - 1, 0)),
            rival_position=(rival & self._index_bits) * self._hop,
            rival_strength=np.sqrt(rival.view(np.float32)),
        )

    def _two_highest_peaks(self, power: Floats) -> tuple[Indices, NDArray[np.int32]]:
        """The highest peak's station, and the next peak's power with its station in the last bits.

        Positive floats sort as their bits do. With the station in those bits, a plain maximum
        finds it, and is many times faster than argmax along this axis.
        """
        keys = power.view(np.int32)
        keys &= ~self._index_bits
        keys |= self._indices
        rising = keys[1:] > keys[:-1]
        keys[1:] *= rising
        keys[:-1] *= ~rising
        peak = (keys.max(axis=0) & self._index_bits).clip(0, self._count - 1)
        keys[peak, np.arange(len(peak))] = 0
        return peak, keys.max(axis=0)


def _filters(light: Light, frames: int, stations: Floats) -> tuple[slice, Floats]:
    """The frames that these stations see, and a real and an imaginary row of weights for each."""
    reach = REACH_WIDTHS * light.width
    seen = slice(max(0, int(stations[0] - reach)), min(frames, int(stations[-1] + reach) + 2))
    frame = np.arange(seen.start, seen.stop)
    carrier = np.exp(-1j * light.carrier * frame)
    rows = []
    for station in stations:
        lag = (frame - station) / light.width
        window = np.exp(-0.5 * np.minimum(lag**2, 40))
        drift = np.vander(lag, DRIFT_DEGREE + 1)
        weighted = drift.T * window
        taps = window * (carrier - drift @ np.linalg.solve(weighted @ drift, weighted @ carrier))
        # With unit energy, a packet near the scan's end is still found where it is.
        taps /= np.linalg.norm(taps)
        rows += [taps.real, taps.imag]
    return seen, np.array(rows, np.float32)
