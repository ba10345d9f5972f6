"""Finds gaps where the fitted surface should have sent light back, as over a scratch or a pit.

A logistic regression learns from the map itself how likely each pixel is to be lost. A chord is a
straight line through a gap, from rim to rim, and its surprisal is −Σ log P(lost). Pixels are lost
in patches, so a surprisal means nothing until it is set against those elsewhere in the map: the
largest of each tile follow Gumbel's law, which is fitted to their quartiles, for each direction.
"""

import numpy as np
from scipy import ndimage

from turnfill.data.lay import Lay
from turnfill.data.types import Floats, Indices, Mask
from turnfill.gp.vecchia.kernel import compiled
from turnfill.models.profile.darkness import logistic
from turnfill.models.standardised import Standardised

_SAMPLE, _RIDGE = 12_000, 1.0
_MOST_A_PIXEL = 6.0  # of the surprisal: a single pixel may be dead
_LEAST_SURPRISAL = 22.0  # so a chord of three pixels is never enough
_UNLIKELY = 0.5  # a chord is reported between its outermost pixels of this surprisal
_SECTORS, _ANGLES = 4, 48  # in half a turn; the first sector lies along the lay
_TILES, _SEEDS = 8, 6  # a side of the map, and a side of each tile
_MARGIN = 11.0  # Gumbel's scales above its mode; chance alone reaches about log(4 × 8²) = 5.5


def dark_patches(
    data: Standardised, completed: Floats, lay: Lay, odds_in_mark: Floats | None
) -> Mask:
    """`odds_in_mark` are the log odds that each pixel is lost, by its place in the mark alone."""
    surprisals = _surprisals(data, completed, odds_in_mark)
    seeds, tiles = _seeds(surprisals)
    turns = (np.arange(_ANGLES) - _ANGLES // (2 * _SECTORS)) * np.pi / _ANGLES + lay.angle
    steps = np.c_[np.cos(turns) / (data.dy_um or data.dx_um), -np.sin(turns) / data.dx_um]
    steps /= np.abs(steps).max(axis=1, keepdims=True)
    sums, marked = np.zeros((len(seeds), _ANGLES)), np.zeros(surprisals.shape, bool)
    _walk(surprisals, seeds, steps, sums, marked, False)
    largest = np.zeros((_TILES**2, _SECTORS))
    np.maximum.at(largest, tiles, sums.reshape(-1, _SECTORS, _ANGLES // _SECTORS).max(axis=2))
    on_part = _by_block(data.valid | data.gaps, _TILES).ravel()
    limits = np.maximum(_chance_limits(largest[on_part]), _LEAST_SURPRISAL)
    is_unexplained = sums > np.repeat(limits, _ANGLES // _SECTORS)
    if not is_unexplained.any():
        return marked
    _walk(surprisals, seeds, steps, is_unexplained.astype(float), marked, True)
    return np.asarray(ndimage.binary_dilation(marked, iterations=2, mask=data.gaps))


def _chance_limits(largest: Floats) -> Floats:
    """Gumbel's quantiles are mode − scale log(−log q)."""
    low, high = np.quantile(largest, [0.25, 0.75], axis=0)
    below, above = -np.log(-np.log([0.25, 0.75]))
    return np.asarray(high + (high - low) / (above - below) * (_MARGIN - above))


def _surprisals(data: Standardised, completed: Floats, odds_in_mark: Floats | None) -> Floats:
    """−log P(lost) in the gaps, and −1 elsewhere."""
    surface = (completed + (data.form_um - data.form_um.flat[0]) / data.scale_um).astype(np.float32)
    surface = _boxed(_boxed(surface).T).T
    in_mark = np.zeros(surface.shape, np.float32) if odds_in_mark is None else odds_in_mark
    aspect = data.dx_um / (data.dy_um or data.dx_um)
    sample = np.random.default_rng(0).integers(0, surface.size, _SAMPLE)
    sample = sample[(data.valid | data.gaps).ravel()[sample]]
    features = _features(surface, in_mark, aspect, sample).astype(float)
    centres, sizes = features.mean(axis=1), features.std(axis=1) + 1e-30
    features = np.r_[(features - centres[:, None]) / sizes[:, None], np.ones((1, len(sample)))]
    *weights, offset = logistic(features, data.gaps.ravel()[sample], _RIDGE)
    slopes, gaps = weights / sizes, np.flatnonzero(data.gaps)
    odds = slopes.astype(np.float32) @ _features(surface, in_mark, aspect, gaps)
    odds += offset - slopes @ centres
    surprisals = np.full(surface.shape, -1, np.float32)
    surprisals.ravel()[gaps] = np.minimum(np.log1p(np.exp(-odds.clip(-20))), _MOST_A_PIXEL)
    return surprisals


def _boxed(heights: Floats) -> Floats:
    """The mean over three rows. Whole rows at a time are quicker than a general filter."""
    sums = heights.copy(order="K")
    sums[1:-1] = (heights[:-2] + heights[1:-1] + heights[2:]) / 3
    return sums


def _seeds(surprisals: Floats) -> tuple[Indices, Indices]:
    """The most surprising pixel in each block of a grid, and the tile that it lies in."""
    blocks = _TILES * _SEEDS
    seeds = _most_in_blocks(surprisals, blocks).ravel()
    tiles = np.add.outer(np.arange(blocks) // _SEEDS * _TILES, np.arange(blocks) // _SEEDS).ravel()
    return seeds[seeds >= 0], tiles[seeds >= 0]


def _by_block(held: Mask, blocks: int) -> Mask:
    """Whether each block of a grid holds any."""
    rows, columns = (np.arange(blocks) * side // blocks for side in held.shape)
    return np.logical_or.reduceat(np.logical_or.reduceat(held, columns, axis=1), rows)


@compiled
def _features(surface: Floats, in_mark: Floats, aspect: float, pixels: Indices) -> Floats:
    """[feature, pixel]: the slope, the odds in the mark, and the place in the field."""
    (height, width), found = surface.shape, np.empty((8, len(pixels)), np.float32)
    for k in range(len(pixels)):
        row, column = divmod(pixels[k], width)
        up, down = max(row - 1, 0), min(row + 1, height - 1)
        left, right = max(column - 1, 0), min(column + 1, width - 1)
        along_x = (surface[row, right] - surface[row, left]) / max(right - left, 1)
        along_y = (surface[down, column] - surface[up, column]) / max(down - up, 1) * aspect
        y, x = row / height - 0.5, column / width - 0.5
        found[0, k], found[1, k], found[2, k] = along_x, along_y, np.sqrt(along_x**2 + along_y**2)
        found[3, k] = in_mark[row, column]
        found[4, k], found[5, k], found[6, k], found[7, k] = x, y, x * x, y * y
    return found


@compiled
def _most_in_blocks(surprisals: Floats, blocks: int) -> Indices:
    """Or −1 for a block without gaps."""
    height, width = surprisals.shape
    pixels = np.full((blocks, blocks), -1)
    for i in range(blocks):
        for j in range(blocks):
            most = -1.0
            for row in range(i * height // blocks, (i + 1) * height // blocks):
                for column in range(j * width // blocks, (j + 1) * width // blocks):
                    if surprisals[row, column] > most:
                        most, pixels[i, j] = surprisals[row, column], row * width + column
    return pixels


@compiled
def _walk(
    surprisals: Floats, seeds: Indices, steps: Floats, sums: Floats, marked: Mask, marking: bool
) -> None:
    """Sums the chords into `sums` [seed, angle] or, if `marking`, marks those that are not 0."""
    height, width = surprisals.shape
    for k in range(len(seeds)):
        row, column = seeds[k] // width + 0.5, seeds[k] % width + 0.5
        for angle in range(len(steps)):
            if marking and not sums[k, angle]:
                continue
            total = -surprisals[int(row), int(column)]
            for way in (-1, 1):
                down, right = way * steps[angle, 0], way * steps[angle, 1]
                y, x, count, reach = row, column, 0, 0
                while 0 <= y < height and 0 <= x < width:
                    value = surprisals[np.uint64(y), np.uint64(x)]
                    if value < 0:
                        break
                    y, x = y + down, x + right
                    count += 1
                    total += value
                    reach = count if value > _UNLIKELY else reach
                for step in range(reach * marking):
                    marked[int(row + step * down), int(column + step * right)] = True
            sums[k, angle] = total
