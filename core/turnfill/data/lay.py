"""The direction of the marks: straight on a turned shaft, arcs about one centre on a face."""

import math
from dataclasses import dataclass

import numpy as np

from turnfill.data.types import Floats


@dataclass(frozen=True)
class Lay:
    """Positions are (x, y) in µm from the middle of the map."""

    angle: float = 0.0  # from x towards y, of the direction across the marks in the middle
    curvature: float = 0.0  # of the mark through the middle, per µm

    @property
    def degrees(self) -> float:
        """`angle` in (−90°, 90°]."""
        return 90 - (90 - math.degrees(self.angle)) % 180

    def normal(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Points across the marks. Its length is the mark's radius times `curvature`."""
        return np.cos(self.angle) + self.curvature * x, np.sin(self.angle) + self.curvature * y

    def across(self, x: Floats, y: Floats) -> Floats:
        """Distance from the mark through the middle, in a form that holds at no curvature too."""
        straight = x * math.cos(self.angle) + y * math.sin(self.angle)
        if not self.curvature:
            return straight
        rise = 2 * straight + self.curvature * (x**2 + y**2)
        return rise / (1 + np.sqrt(np.abs(1 + self.curvature * rise)))

    def seen_from(self, x: float, y: float) -> "Lay":
        """The same marks, with that point as the middle."""
        normal_x, normal_y = self.normal(np.array(x), np.array(y))
        length = max(float(np.hypot(normal_x, normal_y)), 1e-9)
        return Lay(float(np.arctan2(normal_y, normal_x)), self.curvature / length)


def positions(shape: tuple[int, ...], dx_um: float, dy_um: float) -> tuple[Floats, Floats]:
    """A row of x and a column of y, from the middle of the map."""
    y, x = (np.arange(n) - (n - 1) / 2 for n in shape)
    return dx_um * x[None, :], dy_um * y[:, None]
