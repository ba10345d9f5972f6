"""What lies between a surface and its export. Lengths are µm."""

import math
from dataclasses import dataclass

import numpy as np

from turnfill.data.types import Floats

# A Gaussian's standard deviation, as a share of the wavelength whose height it halves.
GAUSSIAN_SIGMA = math.sqrt(math.log(2) / 2) / math.pi


@dataclass(frozen=True)
class Transfer:
    """The share of a sine's height that the optics pass, by wavelength, the longest first."""

    wavelengths_um: tuple[float, ...]
    gains: tuple[float, ...]

    def gain(self, per_um: Floats) -> Floats:
        """At these frequencies. It starts from 1, and beyond the table falls as a Gaussian does."""
        frequencies, last = 1 / np.array(self.wavelengths_um), self.gains[-1]
        within = np.interp(per_um, np.r_[0, frequencies], np.r_[1, self.gains])
        return np.where(per_um > frequencies[-1], last ** ((per_um / frequencies[-1]) ** 2), within)

    @property
    def limit_um(self) -> float:
        """The lateral period limit: the longest wavelength whose height is halved."""
        frequencies, gains = np.r_[0, 1 / np.array(self.wavelengths_um)], np.r_[1, self.gains]
        if gains.min() > 0.5:
            return self.wavelengths_um[-1] * math.sqrt(-math.log2(gains[-1]))
        below = int(np.argmax(gains <= 0.5))
        return 1 / float(np.interp(0.5, gains[[below, below - 1]], frequencies[[below, below - 1]]))


@dataclass(frozen=True)
class Instrument:
    prefilter_um: float | None = None
    lateral_period_limit_um: float | None = None
    transfer: Transfer | None = None  # with none, the optics blur as a Gaussian does
