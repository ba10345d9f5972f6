"""The direction of the marks: straight on a turned shaft, arcs about one centre on a face."""

from dataclasses import dataclass

import numpy as np

from turnfill.data.types import Floats


@dataclass(frozen=True)
class Lay:
    """Positions are (x, y) in µm from the middle of the map."""

    angle: float = 0.0  # from x towards y, of the direction across the marks in the middle
    curvature: float = 0.0  # of the mark through the middle, per µm

    def normal(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Points across the marks. Its length is the mark's radius times `curvature`."""
        return np.cos(self.angle) + self.curvature * x, np.sin(self.angle) + self.curvature * y

    def across(self, x: Floats, y: Floats) -> Floats:
        """Distance from the mark through the middle, in a form that holds at no curvature too."""
        straight = x * np.cos(self.angle) + y * np.sin(self.angle)
        if not self.curvature:
            return straight
        rise = 2 * straight + self.curvature * (x**2 + y**2)
        return rise / (1 + np.sqrt(np.abs(1 + self.curvature * rise)))


def positions(shape: tuple[int, ...], dx_um: float, dy_um: float) -> tuple[Floats, Floats]:
    """A row of x and a column of y, from the middle of the map."""
    y, x = (np.arange(n) - (n - 1) / 2 for n in shape)
    return dx_um * x[None, :], dy_um * y[:, None]
