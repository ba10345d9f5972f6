"""Dust, pits and spikes: measured points that say nothing of the surface farther along the lay.

Left in, one such point would be drawn out into a long ridge through the gap beside it.
"""

import numpy as np
from scipy import ndimage

from turnfill.data.lay import Lay, positions
from turnfill.data.types import Floats, Indices, Mask
from turnfill.gp.vecchia.kernel import Kernel, compiled
from turnfill.gp.vecchia.kriging import NeighbourCounts, kriging_weights
from turnfill.gp.vecchia.neighbours import NeighbourSearch, ranks_of

_SIGMAS, _CONFIRMING_SIGMAS = 4.0, 6.0
_REACH_PIXELS = 6
_COUNTS = NeighbourCounts(3, 14)
_STRIDES = 24  # pixels looked at, each way along the lay


def find_defects(heights: Floats, dx_um: float, dy_um: float, lay: Lay, stride: int = 4) -> Mask:
    """Points far above, or far below, what lies on both sides of them along the lay."""
    normal_x, normal_y = lay.normal(*positions(heights.shape, dx_um, dy_um))
    rises = np.full((2, *heights.shape), np.nan, np.float32)
    _look_along(heights, normal_x[0] / dy_um, -normal_y[:, 0] / dx_um, stride, rises)
    before, after = rises
    typical = np.abs(rises.reshape(2, -1)[:, :: 1 + heights.size // 50_000].mean(axis=0))
    typical = typical[np.isfinite(typical)]
    sigma = np.quantile(typical, 0.9) / 1.645 if len(typical) >= 100 else 0.0
    if sigma <= 0:
        return np.zeros(heights.shape, bool)
    least = float(_SIGMAS / 2 * sigma)
    raised = (np.minimum(before, after) > least) | (np.maximum(before, after) < -least)
    before, after = np.abs(before[raised]), np.abs(after[raised])
    cores = np.minimum(before, after) > _SIGMAS * sigma + np.abs(before - after)
    if cores.any():
        labels = ndimage.label(raised)[0][raised]
        cores = np.isin(labels, labels[cores])
    raised[raised.copy()] = cores
    return np.asarray(raised)


def confirm_defects(
    heights: Floats, suspects: Mask, search: NeighbourSearch, kernel: Kernel
) -> Floats:
    """How far each suspect stands out, or 0 where the kernel explains it, as on a sharp crest."""
    pixels, excess = np.flatnonzero(suspects), np.zeros(heights.shape)
    ranks = ranks_of(np.isfinite(heights) & ~suspects)
    kriged = kriging_weights(search, kernel, ranks, pixels, _COUNTS)
    errors = kriged.errors(heights, pixels)
    excess.flat[pixels] = np.where(errors**2 > _CONFIRMING_SIGMAS**2 * kriged.variances, errors, 0)
    return excess


def carry_defects(
    excess: Floats, valid: Mask, targets: Indices, search: NeighbourSearch, kernel: Kernel
) -> Floats:
    """Defects go on into the gaps beside them, but only through the terms without a lay."""
    if not excess.any():
        return np.zeros(len(targets))
    near = ndimage.maximum_filter(excess != 0, 2 * _REACH_PIXELS + 1).ravel()[targets]
    kriged = kriging_weights(search, kernel.without_lay(), ranks_of(valid), targets[near], _COUNTS)
    carried = np.zeros(len(targets))
    carried[near] = -kriged.errors(excess, targets[near])
    return carried


@compiled
def _look_along(heights: Floats, down: Floats, right: Floats, pixels: int, rises: Floats) -> None:
    """How far a pixel lies above the median of the first three valid ones, on each side."""
    height, width = heights.shape
    for row in range(height):
        for column in range(width):
            if np.isnan(heights[row, column]):
                continue
            stride = pixels / (np.sqrt(down[column] ** 2 + right[row] ** 2) + 1e-30)
            for side in range(2):
                stride = -stride
                y, x, seen = row + 0.5, column + 0.5, 0
                low, high, total = np.inf, -np.inf, 0.0
                for _ in range(_STRIDES):
                    y, x = y + stride * down[column], x + stride * right[row]
                    if seen == 3 or not (0 <= y < height and 0 <= x < width):
                        break
                    value = heights[np.uint64(y), np.uint64(x)]
                    if not np.isnan(value):
                        low, high, total = min(low, value), max(high, value), total + value
                        seen += 1
                if seen:
                    level = total - low - high if seen == 3 else total / seen
                    rises[side, row, column] = heights[row, column] - level
            # Beside a long gap one side has to do. It cannot tell a slope from a spike, so it
            # counts less.
            before, after = rises[0, row, column], rises[1, row, column]
            if np.isnan(before) or np.isnan(after):
                rises[0, row, column] = rises[1, row, column] = np.fmax(before, after) / 2
