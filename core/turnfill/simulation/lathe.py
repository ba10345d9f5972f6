"""Parts of one process: the same worn edge is set down once a revolution."""

from dataclasses import dataclass

import numpy as np

from turnfill.data.types import Floats
from turnfill.simulation.fields import random_field
from turnfill.simulation.surfaces import PIXEL_UM, grid_of, sag

_EDGE_POINTS = 768  # over three feeds


@dataclass(frozen=True)
class Lathe:
    """All after `tool` are shares of the mark depth, and but for `side_flow` RMS values."""

    feed_um: float = 80.0
    nose_radius_um: float = 200.0
    tool: int = 0  # another number is another insert, worn in other places
    wear: float = 0.025
    side_flow: float = 0.0  # material that is pushed up into a burr on each crest
    vibration: float = 0.02  # how much deeper or shallower a pass cuts
    jitter: float = 0.03  # what a pass that comes early or late does to its crests
    waviness: float = 0.05
    roughness: float = 0.008

    @property
    def depth_um(self) -> float:
        return float(sag(np.array(self.feed_um / 2), self.nose_radius_um))

    def part(
        self, shape: int | tuple[int, ...], dx_um: float = PIXEL_UM, *, seed: int = 0
    ) -> Floats:
        """A profile, or a map whose marks run along y: the lowest that any pass has reached."""
        rng, feed, depth = np.random.default_rng([seed, 14]), self.feed_um, self.depth_um
        shape, steps = grid_of(shape, dx_um, None)
        x_um = np.arange(shape[-1]) * dx_um
        passes = int(x_um[-1] / feed) + 5
        # A parabola's crest rises by 2 depths for each feed that one of its two passes is late.
        late = self.jitter / 2 * rng.standard_normal(passes)
        centres_um = feed * (np.arange(passes) - 1 - rng.random() + late)
        levels_um = depth * self.vibration * rng.standard_normal(passes)
        nearest = np.searchsorted(centres_um, x_um) + np.array([[-1], [0]])
        left, right = self._edge(x_um - centres_um[nearest]) + levels_um[nearest]
        burrs = self.side_flow * np.exp(-(((left - right) / (0.4 * depth)) ** 2))
        texture = self.waviness * random_field(rng, shape, steps, 3 * feed, 7 * feed)
        texture += self.roughness * random_field(rng, shape, steps, 0.04 * feed, 0.8 * feed)
        return np.minimum(left, right) + depth * (burrs + texture)

    def _edge(self, offset_um: Floats) -> Floats:
        """Its height above the tip, at these distances from the tip."""
        along_um = np.linspace(-1.5, 1.5, _EDGE_POINTS) * self.feed_um
        rng, step = np.random.default_rng([self.tool, 15]), (along_um[1] - along_um[0],)
        land, notches = (
            random_field(rng, along_um.shape, step, feeds * self.feed_um) for feeds in (0.2, 0.05)
        )
        worn_um = self.wear * self.depth_um * (0.95 * land + 0.3 * notches)
        return sag(offset_um, self.nose_radius_um) + np.interp(offset_um, along_um, worn_um)
