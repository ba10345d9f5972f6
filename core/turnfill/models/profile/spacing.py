"""Looks for tool marks in the spectrum of a trace. Spacings count grid points."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len, rfft

from turnfill.data.types import Floats, Mask
from turnfill.models.profile.smoothing import smoothed
from turnfill.models.standardised import Standardised

SHORTEST_SPACING = 2.5
FEWEST_MARKS = 3

_SEARCH = 0.2  # around a stated spacing, in natural logarithms
_PADDING = 8
_PEAKS = 40
_RULING_SHARE = 0.35


@dataclass(frozen=True)
class Line:
    """A peak of the spectrum. One that `stands_out` is higher than chance makes a peak."""

    spacing: float
    power: float
    stands_out: bool

    @property
    def prominence(self) -> float:
        """Power, weighted by frequency so that waviness does not crowd out the marks."""
        return self.power / self.spacing


class Spectrum:
    def __init__(self, data: Standardised) -> None:
        self._series, count = data, len(data)
        self._size = next_fast_len(_PADDING * count)
        self._cycles = np.arange(self._size // 2 + 1) * count / self._size
        # A light taper keeps the ends from leaking, without hiding marks that lie near one.
        edge = np.minimum(np.arange(count) + 0.5, count - 0.5 - np.arange(count)) / (0.1 * count)
        self._power = self._power_of(data.interpolated() * np.sin(np.pi / 2 * edge.clip(max=1)))
        power, cycles = self._power, self._cycles[1:-1]
        is_peak = (power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])
        is_peak &= (cycles >= FEWEST_MARKS - 0.5) & (cycles <= count / SHORTEST_SPACING)
        self._peaks = 1 + np.flatnonzero(is_peak)
        strongest = np.argsort(-power[self._peaks] * self._peaks)[:_PEAKS]
        self._strongest = [self._line(index) for index in self._peaks[strongest]]
        self._lines = [line for line in self._strongest if line.stands_out]

    def _power_of(self, heights: Floats) -> Floats:
        return np.abs(rfft(heights, self._size)) ** 2

    def _line(self, index: int) -> Line:
        power, count = self._power, len(self._series)
        # The louder side counts: the shoulder of a falling spectrum is no line.
        # The sides keep their distance, since wandering marks make a broad line.
        below = power[int(index / 2) : int(index / 1.25) + 1]
        sides = below, power[min(int(index * 1.25), len(power) - 1) : int(index * 1.8) + 1]
        level = max(_median(side[:: 1 + len(side) // 256]) for side in sides) / np.log(2)
        stands_out = power[index] > (np.log(count) + 5) * level
        return Line(count / self._cycles[index], float(power[index]), bool(stands_out))

    def marks(self) -> Line | None:
        """The fundamental of the most prominent marks, if there are any."""
        # Few or wandering marks make a line too broad to stand out, but it rules the spectrum.
        broad = [line for line in self._strongest[:1] if self.is_ruled_by(line)]
        if not self._lines + broad:
            return None
        top = max(self._lines + broad, key=lambda line: line.prominence)
        parents = [
            line
            for line in self._strongest
            if _harmonic(top, line) >= 2
            and line.power > (0.1 if line.stands_out else 3) * top.power
        ]
        return max(parents, key=lambda line: line.power, default=top)

    def near(self, spacing: float) -> Line | None:
        """The highest peak around a stated spacing, unless it is a by-product of other marks."""
        peaks = self._peaks[self._around(spacing)[self._peaks]]
        if not len(peaks):
            return None
        peak = self._line(peaks[np.argmax(self._power[peaks])])
        for line in self._lines:
            is_overtone = _harmonic(peak, line) >= 2 and line.power > peak.power
            is_undertone = _harmonic(line, peak) >= 2 and line.power > 30 * peak.power
            if is_overtone or is_undertone:
                return None
        return peak

    def likeliest(self, near: Line | None) -> Line | None:
        """The peak near the stated spacing, unless other marks are much plainer."""
        found = self.marks()
        if near is None or found is None:
            return near or found
        return near if near.stands_out or near.prominence > 0.3 * found.prominence else found

    def is_ruled_by(self, line: Line) -> bool:
        """Whether much of the whole spectrum's prominence lies around this line."""
        weighted = self._power * self._cycles
        return bool(weighted[self._around(line.spacing)].sum() > _RULING_SHARE * weighted.sum())

    def refined(self, line: Line) -> float:
        """From the valid points alone: lines drawn across the gaps would pull the peak aside."""
        data = self._series
        marks = data.heights - smoothed(data.interpolated(), 2 * line.spacing)
        marks = np.where(data.valid, marks - marks[data.valid].mean(), 0)
        index = np.argmax(self._power_of(marks) * self._around(line.spacing, _SEARCH / 2))
        return float(len(data) / self._cycles[index]) if index else line.spacing

    def _around(self, spacing: float, reach: float = _SEARCH) -> Mask:
        cycles = len(self._series) / spacing
        return (self._cycles > cycles * np.exp(-reach)) & (self._cycles < cycles * np.exp(reach))


def _median(values: Floats) -> float:
    """NumPy's own spends ten times as long on checks."""
    return float(np.sort(values)[len(values) // 2])


def _harmonic(line: Line, fundamental: Line) -> int:
    """Which harmonic of `fundamental` the line is, or 0."""
    ratio = fundamental.spacing / line.spacing
    order = round(ratio)
    return order if 1 <= order <= 10 and abs(ratio - order) < 0.4 / order else 0
