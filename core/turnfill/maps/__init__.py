"""The areal model: whole maps, and traces that draw on the rows beside them."""

import numpy as np

from turnfill.data.flagged import Flagged
from turnfill.maps.trace import fill_trace
from turnfill.maps.whole import fill_map
from turnfill.recipe import Recipe

__all__ = ["fill_map", "fill_trace", "warm_up"]


def warm_up() -> None:
    """Loads the compiled code of both, or compiles it on the first run after installing."""
    heights = np.sin(np.arange(144.0) ** 2).reshape(12, 12)
    heights[5, 5] = np.nan
    fill_map(Flagged(heights, np.isnan(heights).astype(np.uint8), 1.0, 1.0), Recipe(model="rough"))
