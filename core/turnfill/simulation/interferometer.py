"""A virtual white-light interferometer."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from turnfill.data.instrument import GAUSSIAN_SIGMA
from turnfill.data.types import Floats
from turnfill.simulation.fields import random_field

Counts = NDArray[np.unsignedinteger]
SPECKLE_UM = 8.0


@dataclass(frozen=True, eq=False)
class Scan:
    """Frames [scan, y, x], and the true heights, counted from the first frame's position."""

    intensity: Counts
    scan_step_um: float
    truth_um: Floats


@dataclass(frozen=True)
class Interferometer:
    """Brightness, amplitude, noise and drift are grey levels of an 8-bit camera at any `bits`."""

    wavelength_um: float = 0.57
    packet_width_um: float = 0.42  # the standard deviation of the Gaussian envelope
    scan_step_um: float = 0.07
    numerical_aperture: float = 0.13
    brightness: float = 120.0
    amplitude: float = 70.0  # of the fringes on a level mirror
    speckle: float = 0.5  # how patchy that amplitude is: the deviation of its logarithm
    noise: float = 0.6
    drift: float = 0.0  # how far the brightness wanders during a scan
    phase_shift: float = 0.6  # radians, on reflection
    bits: int = 8
    lateral_period_limit_um: float = 0.0  # the wavelength whose height the optics halve
    spot_um: float = (
        0.0  # slopes this near darken a pixel, so a sharp crest is lost with its flanks
    )

    def blurred(self, z_um: Floats, dx_um: float, dy_um: float | None = None) -> Floats:
        """The heights as the optics pass them: a Gaussian blur, as holds for gentle slopes."""
        steps = np.array((dy_um or dx_um, dx_um)[-z_um.ndim :])
        sigmas = GAUSSIAN_SIGMA * self.lateral_period_limit_um / steps
        return ndimage.gaussian_filter(z_um, sigmas, mode="nearest")

    def fringe_amplitude(
        self, z_um: Floats, dx_um: float, dy_um: float | None = None, *, seed: int = 0
    ) -> Floats:
        """A flank throws its light past the objective, so its fringes fade."""
        steps = (dy_um or dx_um, dx_um)[-z_um.ndim :]
        blurred = ndimage.gaussian_filter(z_um, 0.8, mode="nearest")
        slope_squared = sum(
            np.gradient(blurred, step, axis=axis) ** 2
            for axis, step in enumerate(steps)
            if z_um.shape[axis] > 1
        )
        slope_squared = ndimage.gaussian_filter(slope_squared, self.spot_um / np.array(steps))
        steepest = np.tan(np.arcsin(self.numerical_aperture))
        patches = random_field(np.random.default_rng([seed, 7]), z_um.shape, steps, SPECKLE_UM)
        fading = self.speckle * (patches - 1) - 7 * slope_squared / steepest**2
        return self.amplitude * np.exp(np.minimum(fading, 0))

    def frames(
        self, heights_um: Floats, amplitude: Floats, count: int, *, seed: int = 0
    ) -> Iterator[Counts]:
        """One at a time, since a stack may not fit in memory. The first is at height 0."""
        rng = np.random.default_rng([seed, 8])
        heights, strength = heights_um.astype(np.float32), amplitude.astype(np.float32)
        for frame in range(count):
            path = frame * self.scan_step_um - heights
            envelope = np.exp(-np.minimum(0.5 * (path / self.packet_width_um) ** 2, 30))
            fringes = np.cos(4 * np.pi / self.wavelength_um * path + self.phase_shift)
            light = strength * envelope * fringes
            light += self.brightness + self.drift * float(np.sin(4 * frame / count))
            light += self.noise * rng.standard_normal(light.shape, np.float32)
            counts = np.rint(light * 2 ** (self.bits - 8)).clip(0, 2**self.bits - 1)
            yield counts.astype(np.uint8 if self.bits == 8 else np.uint16)

    def scan(
        self, z_um: Floats, dx_um: float, dy_um: float | None = None, *, seed: int = 0
    ) -> Scan:
        """A scan long enough to hold every packet. A profile is scanned as a map of one row."""
        z_um = np.atleast_2d(z_um)
        run_up_um = 4 * self.packet_width_um
        truth_um = z_um - z_um.min() + run_up_um
        count = int((truth_um.max() + run_up_um) / self.scan_step_um) + 2
        amplitude = self.fringe_amplitude(z_um, dx_um, dy_um, seed=seed)
        frames = self.frames(self.blurred(truth_um, dx_um, dy_um), amplitude, count, seed=seed)
        return Scan(np.stack(list(frames)), self.scan_step_um, truth_um)
