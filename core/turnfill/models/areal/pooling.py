"""Pools a map along its lay into one profile, so that a place which any rows show is known.

The heights are z(u, v) = p(u + s) + a, across (u) and along (v) the lay. The shift s and the offset
a change slowly. Without s a mark that bends would blur its crest, and without a the waviness would
roughen p wherever neighbouring places are seen by different rows. All three are fitted in turn to
cells: the means over one step of u and one strip of v.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from turnfill.data.lay import Lay, positions
from turnfill.data.runs import runs
from turnfill.data.types import Floats, Mask
from turnfill.flagging.direction import find_lay
from turnfill.gp.vecchia.kernel import compiled
from turnfill.models.standardised import Standardised

_STRIP_PIXELS, _MOST_STRIPS = 12, 40
_LEAST_SHARE = 0.02  # of the pixels at a place: fewer may be stray readings
_FRINGE_SHARE = 0.35
_OFFSET_REACH, _SHIFT_REACH, _LARGEST_SHIFT = 16, 60, 4  # steps of u
_ALIGNMENTS, _BACKFITS = 2, 3


@dataclass(frozen=True, eq=False)
class Cells:
    """Each is [strip, place]."""

    counts: Floats  # of measured pixels
    heights: Floats  # their mean, or 0
    asides: Floats  # how far from the place they lie, on average
    pixels: Floats  # all that are on the part

    def along(self, values: Floats) -> Floats:
        """The mean at each place, over the part."""
        return (self.pixels * values).sum(axis=0) / self.pixels.sum(axis=0).clip(1)


@dataclass(frozen=True, eq=False)
class Pooled:
    heights: Floats  # p, and NaN where next to no row shows it
    step_um: float
    cells: Cells
    offsets: Floats  # a, by cell
    places: Floats  # [row, column]: u + s, as an index into p
    strips: tuple[Floats, Floats]  # by row and by column; their sum is a pixel's strip

    @property
    def on_part(self) -> Mask:
        return self.cells.pixels.sum(axis=0) > 0

    def profile(self, scale_um: float) -> Standardised:
        gaps = self.on_part & np.isnan(self.heights)
        return Standardised.of(scale_um * self.heights, self.step_um, gaps=gaps)

    def surface(self, profile: Floats, outline: Floats, phases: Floats) -> Floats:
        """At every pixel: a profile, plus one period of an outline at phases that are by cell."""
        heights = np.empty(self.places.shape)
        _spread(profile, outline, phases, *self.strips, self.places, heights)
        return heights


def pooled_profile(data: Standardised) -> Standardised:
    """The profile across the lay of a map, about the map's form."""
    heights, dy_um = np.where(data.valid, data.heights, np.nan), data.dy_um or data.dx_um
    lay = find_lay(heights, data.dx_um, dy_um)
    return pool(heights, data.gaps, data.dx_um, dy_um, lay).profile(data.scale_um)


def pool(heights: Floats, gaps: Mask, dx_um: float, dy_um: float, lay: Lay) -> Pooled:
    """`heights` are levelled, and NaN where they do not count."""
    x, y = (axis.astype(np.float32) for axis in positions(heights.shape, dx_um, dy_um))
    cos, sin = float(np.cos(lay.angle)), float(np.sin(lay.angle))
    step_um = max(abs(dx_um * cos), abs(dy_um * sin))
    places = lay.across(x, y)
    places -= places.min()
    places /= step_um
    length = 2 * float(y.max() * abs(cos) + x.max() * abs(sin))
    strip_um = max(_STRIP_PIXELS * np.hypot(dx_um * sin, dy_um * cos), length / _MOST_STRIPS)
    # A pixel's strip is the sum of these two.
    down, right = (along.ravel() / float(strip_um) for along in (y * cos, -x * sin))
    down, right = down - down.min(), right - right.min()
    shape = int(down.max() + right.max()) + 2, int(places.max()) + 2
    shifts = np.zeros(shape, np.float32)
    for remaining in reversed(range(_ALIGNMENTS + 1)):
        sums = np.zeros((4, *shape))
        _sum_cells(heights, gaps, down, right, shifts, places, sums)
        cells = Cells(sums[0], sums[1] / sums[0].clip(1), sums[2] / sums[0].clip(1), sums[3])
        profile, offsets = _backfit(cells)
        if remaining:
            shifts = _shifts(cells, profile, offsets)
    profile[_fringes(cells, np.isnan(profile))] = np.nan
    return Pooled(profile, step_um, cells, offsets, places, (down, right))


def near(cells: Floats, reach: int, *, strips: bool = False) -> Floats:
    """The mean under a triangle that is 2 `reach` to either side, and over the next `strips`."""
    for _ in range(2):
        cells = ndimage.uniform_filter1d(cells, 2 * reach + 1, mode="constant")
    return ndimage.uniform_filter1d(cells, 3, axis=0, mode="constant") if strips else cells


def _backfit(cells: Cells) -> tuple[Floats, Floats]:
    """p and a, each as the mean of what the other leaves."""
    total = cells.counts.sum(axis=0)
    seen = total >= np.maximum(_LEAST_SHARE * cells.pixels.sum(axis=0), 1)
    seen = seen if seen.any() else total > 0
    counts, total = cells.counts * seen, np.maximum(total, 1)
    support = near(counts, _OFFSET_REACH) + 0.1
    offsets, centred = np.zeros(counts.shape), cells.heights
    for _ in range(_BACKFITS):
        profile = (counts * (centred - offsets)).sum(axis=0) / total
        centred = cells.heights - cells.asides * _slopes(profile, seen)
        offsets = near(counts * (centred - profile), _OFFSET_REACH) / support
        offsets -= cells.along(offsets)
    return np.where(seen, (counts * (centred - offsets)).sum(axis=0) / total, np.nan), offsets


def _fringes(cells: Cells, unseen: Mask) -> Mask:
    """Short stretches that few rows show, between one that many do and one that none does. They
    are seen only where they happen to be flattest, and would aim the flank too low."""
    is_rare = ~unseen & (cells.counts.sum(axis=0) < _FRINGE_SHARE * cells.pixels.sum(axis=0))
    lengths, fringes = np.zeros(len(unseen) + 2), np.zeros(len(unseen), bool)
    for start, end in zip(*runs(unseen), strict=True):
        lengths[start + 1 : end + 1] = end - start
    for start, end in zip(*runs(is_rare), strict=True):
        shorter, longer = sorted(lengths[[start, end + 1]])
        fringes[start:end] = not shorter and end - start < longer / 2
    return fringes


def _shifts(cells: Cells, profile: Floats, offsets: Floats) -> Floats:
    """One damped Gauss-Newton step for s."""
    seen, profile = np.isfinite(profile), np.nan_to_num(profile)
    counts, slopes = cells.counts * seen, _slopes(profile, seen)
    residuals = cells.heights - offsets - profile - cells.asides * slopes
    # Only the slope's changes count, or an offset would pass for a shift.
    slopes = slopes - near(counts * slopes, _OFFSET_REACH) / (near(counts, _OFFSET_REACH) + 0.1)
    information = near(counts * slopes**2, _SHIFT_REACH, strips=True)
    shifts = near(counts * residuals * slopes, _SHIFT_REACH, strips=True)
    shifts /= information + 0.05 * information.mean() + 1e-30
    shifts -= near(cells.along(shifts), _SHIFT_REACH)
    return shifts.clip(-_LARGEST_SHIFT, _LARGEST_SHIFT).astype(np.float32)


def _slopes(profile: Floats, seen: Mask) -> Floats:
    """From seen neighbours only."""
    pairs = np.r_[False, seen[1:] & seen[:-1], False]
    steps = np.r_[0, np.diff(profile), 0] * pairs
    return (steps[1:] + steps[:-1]) / np.maximum(pairs[1:].astype(int) + pairs[:-1], 1)


@compiled
def _sum_cells(
    heights: Floats,
    gaps: Mask,
    down: Floats,
    right: Floats,
    shifts: Floats,
    places: Floats,
    cells: Floats,
) -> None:
    """Moves the places by the shifts. For each cell it then sums: the measured pixels, their
    heights, how far they lie aside of its middle, and all pixels on the part."""
    last = np.float32(cells.shape[2] - 1.001)
    for row in range(heights.shape[0]):
        for column in range(heights.shape[1]):
            along, place = down[row] + right[column], places[row, column]
            strip, at = np.uint64(along), np.uint64(place + 0.5)
            before, after = shifts[strip, at], shifts[strip + np.uint64(1), at]
            place = min(max(place + before + (along - strip) * (after - before), 0), last)
            places[row, column], height = place, heights[row, column]
            strip, at = np.uint64(along + 0.5), np.uint64(place + 0.5)
            if not np.isnan(height):
                cells[0, strip, at] += 1
                cells[1, strip, at] += height
                cells[2, strip, at] += place - at
            cells[3, strip, at] += gaps[row, column] or not np.isnan(height)


@compiled
def _spread(
    profile: Floats,
    outline: Floats,
    phases: Floats,
    down: Floats,
    right: Floats,
    places: Floats,
    out: Floats,
) -> None:
    """The outline's length is a power of two, and the rest is interpolated linearly."""
    one, steps = np.uint64(1), len(outline)
    for row in range(places.shape[0]):
        for column in range(places.shape[1]):
            along, place = down[row] + right[column], places[row, column]
            i, j = np.uint64(along), np.uint64(place)
            before = phases[i, j] + (place - j) * (phases[i, j + one] - phases[i, j])
            after = phases[i + one, j] + (place - j) * (
                phases[i + one, j + one] - phases[i + one, j]
            )
            step = int(np.rint(steps * (before + (along - i) * (after - before)))) & (steps - 1)
            level = profile[j] + (place - j) * (profile[j + one] - profile[j])
            out[row, column] = level + outline[np.uint64(step)]
