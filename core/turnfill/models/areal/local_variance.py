"""How rough the surface is near each gap, so that the band is wider where the surface is wilder."""

import numpy as np
from scipy import ndimage

from turnfill.data.types import Floats, Indices
from turnfill.gp.vecchia.kernel import compiled

_BLOCK = 4  # pixels
_PULL = 0.3  # in measured pixels a block: where there are fewer, the map's average takes over
_FLOOR = 0.05
_EXPONENT = 0.8


def local_scales(heights: Floats, pixels: Indices) -> Floats:
    """Factors for the standard deviation at `pixels`; about 1 on a surface of even texture."""
    sums = np.zeros((2, *(-(-side // _BLOCK) for side in heights.shape)))
    _sum_bends(heights, sums)
    if not sums[0].any():
        return np.ones(len(pixels))
    usual = np.minimum(sums[0], 10 * np.quantile(sums[0][sums[0] > 0], 0.9))  # without spikes
    sums[0] *= sums[1].sum() / usual.sum()
    bends, counts = ndimage.gaussian_filter(sums, (0, 1, 1)) + _PULL
    scales = ((bends / counts + _FLOOR) / (1 + _FLOOR)) ** _EXPONENT
    return _interpolated(np.pad(scales, 1, "edge"), pixels, heights.shape[1])


@compiled
def _interpolated(blocks: Floats, pixels: Indices, width: int) -> Floats:
    """Between the middles of the blocks, which have a frame around them."""
    found = np.empty(len(pixels))
    for k in range(len(pixels)):
        row, column = divmod(pixels[k], width)
        y, x = (row + 0.5) / _BLOCK + 0.5, (column + 0.5) / _BLOCK + 0.5
        i, j = int(y), int(x)
        above = blocks[i, j] + (x - j) * (blocks[i, j + 1] - blocks[i, j])
        below = blocks[i + 1, j] + (x - j) * (blocks[i + 1, j + 1] - blocks[i + 1, j])
        found[k] = above + (y - i) * (below - above)
    return found


@compiled
def _sum_bends(heights: Floats, sums: Floats) -> None:
    """For each block, the sum of absolute second differences, and their number."""
    for row in range(1, heights.shape[0] - 1):
        for column in range(1, heights.shape[1] - 1):
            twice = 2 * heights[row, column]
            for bend in (
                heights[row - 1, column] + heights[row + 1, column] - twice,
                heights[row, column - 1] + heights[row, column + 1] - twice,
            ):
                if not np.isnan(bend):
                    sums[0, row // _BLOCK, column // _BLOCK] += abs(bend)
                    sums[1, row // _BLOCK, column // _BLOCK] += 1
