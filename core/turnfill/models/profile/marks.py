"""Where along the trace each tool mark lies, and how deep it is."""

from dataclasses import dataclass
from math import log

import numpy as np
from numpy.typing import NDArray

from turnfill.data.types import Floats, Mask
from turnfill.gp.terms import BasisTerm
from turnfill.models.profile import harmonics
from turnfill.models.profile.smoothing import smoothed

Complexes = NDArray[np.complex128]

_WINDOW = 0.8  # marks, over which phase and depth are first read off
_BLUR = 0.05  # radians: the slope of an outline would otherwise be mostly its noise
_DAMPING = 0.8


def resolved(spacing: float, most: int) -> int:
    """How many harmonics the grid resolves."""
    return int(np.clip(spacing / 2 - 0.5, 1, most))


def waves_of(phase: Floats, count: int) -> Complexes:
    """exp(i h phase) for h = 1 to `count`, one a row."""
    waves = np.empty((count, len(phase)), complex)
    waves[0] = np.exp(1j * phase)
    for row in range(1, len(waves)):
        np.multiply(waves[row - 1], waves[0], out=waves[row])
    return waves


def outline_term(waves: Complexes, marks: "Marks | None" = None) -> BasisTerm:
    """Free harmonics, whose variances fall along a gently bent power law. They serve to find the
    marks, and to gather what the points say of their outline."""
    variances = [{"fundamental": 1.0}]
    for order in range(2, len(waves) + 1):
        variances.append({"harmonics": 1, "decay": log(order), "bend": (log(order) - 1.5) ** 2 - 1})
    rows = np.concatenate([waves.real, waves.imag])
    return BasisTerm("outline", rows if marks is None else marks.deepened(rows), variances * 2)


def envelope(heights: Floats, phase: Floats, spacing: float) -> Complexes:
    """The complex amplitude of the fundamental, relative to `phase`, along a trace with no gaps."""
    marks = heights - smoothed(heights, 0.6 * spacing)
    return 2 * smoothed(marks * np.exp(-1j * phase), _WINDOW * spacing)


def phase_shift(amplitude: Complexes) -> Floats:
    """The unwrapped angle. It stands still where the marks have faded, since it is noise there."""
    size = np.abs(amplitude)
    strong = np.minimum(size[1:] / (0.15 * np.quantile(size, 0.9) + 1e-300), 1) ** 2
    angle = np.r_[0, np.cumsum(strong * np.angle(amplitude[1:] * amplitude[:-1].conj()))]
    return angle + np.angle(np.sum(amplitude * np.exp(-1j * angle)))


@dataclass(frozen=True, eq=False)
class Marks:
    """The heights are about the outline at the phase steady + shift, deepened by exp(log_depth)."""

    steady: Floats  # the phase that an even feed would give
    shift: Floats
    log_depth: Floats
    outline: Floats  # Fourier coefficients
    valid: Mask

    @classmethod
    def read_off(
        cls, heights: Floats, phase: Floats, spacing: float, most: int, valid: Mask
    ) -> "Marks":
        amplitude = envelope(heights, phase, spacing)
        phase = phase + phase_shift(amplitude)
        depth = np.abs(amplitude) + 1e-3
        depth /= np.exp(np.log(depth).mean())
        position = np.linspace(-1, 1, len(heights))
        steady = np.polyval(np.polyfit(position, phase, 1, w=depth), position)
        marks = (heights - smoothed(heights, spacing)) * depth
        sums = 2 * waves_of(phase, resolved(spacing, most)) @ marks / (depth @ depth)
        return cls(steady, phase - steady, np.log(depth), np.r_[sums.real, sums.imag], valid)

    def __getitem__(self, points: slice) -> "Marks":
        return Marks(
            self.steady[points],
            self.shift[points],
            self.log_depth[points],
            self.outline,
            self.valid[points],
        )

    @property
    def phase(self) -> Floats:
        return self.steady + self.shift

    @property
    def spacing(self) -> float:
        """The mean over the trace, where the marks are deep."""
        weights = np.exp(2 * self.log_depth[1:])
        return float(2 * np.pi / abs(np.average(np.diff(self.phase), weights=weights)))

    @property
    def places(self) -> Floats:
        """The phase, counted in marks."""
        return self.phase / (2 * np.pi)

    def heights_of(self, outlines: Floats) -> Floats:
        """Along the trace, for one outline or for rows of them."""
        return self.deepened(harmonics.heights_at(outlines, self.places))

    def deepened(self, rows: Floats) -> Floats:
        """In place, about their mean at the valid points. About 0, a huge crest that nobody saw
        would lift the deep marks, and so pass for waviness."""
        level = (rows @ (self.valid / self.valid.sum()))[..., None]
        rows -= level
        rows *= np.exp(self.log_depth)
        rows += level
        return rows

    def derivatives(self) -> Floats:
        """Of the marks' heights, by the log depth and by the phase."""
        outline = self.outline * harmonics.blur(len(self.outline), _BLUR / (2 * np.pi))
        both = np.array([outline, harmonics.derivative(outline) / (2 * np.pi)])
        rows = harmonics.heights_at(both, self.places)
        rows[0] -= rows[0, self.valid].mean()
        return rows * np.exp(self.log_depth)

    def moved(self, stretch: Floats, shift: Floats, log_depth: Floats, spacing: float) -> "Marks":
        """Most of the way to what a fit around these marks found: a damped Gauss-Newton step."""
        shift = self.shift + _DAMPING * (shift - self.shift)
        change = np.clip(_DAMPING * (log_depth - self.log_depth), -0.5, 0.5)
        log_depth = smoothed(self.log_depth + change, 0.7 * spacing)
        # A constant shift or depth belongs to the outline. Left free, the two would drift apart.
        return Marks(
            self.steady + _DAMPING * stretch + shift.mean(),
            shift - shift.mean(),
            log_depth - log_depth.mean(),
            self.outline * np.exp(log_depth.mean()),
            self.valid,
        )
