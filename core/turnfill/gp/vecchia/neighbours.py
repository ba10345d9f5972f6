"""Finds known pixels on every side of a pixel, so that a gap is bridged and not extrapolated."""

from typing import NamedTuple

import numpy as np

from turnfill.data.lay import Lay, positions
from turnfill.data.types import Flags, Floats, Indices, Mask
from turnfill.gp.vecchia.kernel import compiled

# Six wedges go all round. A fan each way along the lay reaches farther, split into its left, its
# right and a corridor one pixel wide, since a mark says most about its own continuation.
_WEDGES = 6
SECTORS = _WEDGES + 6
KNOWN, UNKNOWN = np.uint8(0), np.uint8(255)  # the first and the last rank

_DIRECTIONS = 48  # search patterns in half a turn, for a curved lay
_ELONGATION = 2.0  # of the wedges
# Lengths are in pixels.
_DENSE_RADIUS, _FAR_OFFSETS = 32, 4000  # farther out, ever fewer pixels are looked at
_FAN_START, _FAN_REACH, _FAN_WIDTH, _FAN_SLOPE, _FAN_ELONGATION = 6, 500, 5, 4, 12
_CORRIDOR_WIDTH = 0.8
_SPREAD = 8  # how quickly the later picks of a sector move outwards


class NeighbourSearch(NamedTuple):
    """A map's geometry, and the pixel offsets to try, nearest first in each sector."""

    height: int
    width: int
    dx: float
    dy: float
    cos: float
    sin: float
    curvature: float
    offsets: Indices  # [offset, (row, column)]
    bounds: Indices  # [direction of the lay, sector]: where its offsets start


def plan_search(shape: tuple[int, ...], dx_um: float, dy_um: float, lay: Lay) -> NeighbourSearch:
    x, y = positions(shape, dx_um, dy_um)
    normal_x, normal_y = lay.normal(x[:, :: 1 + shape[1] // 64], y[:: 1 + shape[0] // 64])
    turns = np.round((np.arctan2(normal_y, normal_x) - lay.angle) * _DIRECTIONS / np.pi)
    directions = np.unique(turns.astype(int) % _DIRECTIONS)
    bounds = np.zeros((_DIRECTIONS, SECTORS + 1), np.int64)
    patterns: list[Indices] = []
    for direction in directions:
        angle = lay.angle + direction * np.pi / _DIRECTIONS
        offsets, starts = _pattern(shape, dx_um, dy_um, angle)
        bounds[direction] = starts + sum(map(len, patterns))
        patterns.append(offsets)
    apart = (np.arange(_DIRECTIONS)[:, None] - directions) % _DIRECTIONS
    bounds = bounds[directions[np.minimum(apart, _DIRECTIONS - apart).argmin(axis=1)]]
    frame = (float(np.cos(lay.angle)), float(np.sin(lay.angle)), float(lay.curvature))
    steps = (float(dx_um), float(dy_um))
    return NeighbourSearch(shape[0], shape[1], *steps, *frame, np.concatenate(patterns), bounds)


def _pattern(shape: tuple[int, ...], dx: float, dy: float, angle: float) -> tuple[Indices, Indices]:
    """Offsets sorted by sector and distance, and where each sector starts."""
    cos, sin, stretch = np.cos(angle), np.sin(angle), np.sqrt(_ELONGATION)
    to_lay = np.array([[sin * dy, cos * dx], [cos * dy, -sin * dx]]) / np.sqrt(dx * dy)
    offsets = _offsets(shape, to_lay, stretch)
    across, along = to_lay @ offsets
    u, v = across * stretch, along / stretch
    sector = np.round(np.arctan2(v, u) * _WEDGES / (2 * np.pi)).astype(int) % _WEDGES
    fan = np.abs(along) > np.maximum(_FAN_SLOPE * np.abs(across), _FAN_START)
    side = np.where(np.abs(across) < _CORRIDOR_WIDTH, 2, across > 0)
    sector = np.where(fan, _WEDGES + 2 * side + (along > 0), sector)
    distance = np.where(fan, np.hypot(_FAN_ELONGATION * across, along), np.hypot(u, v))
    order = np.lexsort((distance, sector))
    starts = np.searchsorted(sector[order], np.arange(SECTORS + 1))
    return np.ascontiguousarray(offsets.T[order], np.int32), starts


def _offsets(shape: tuple[int, ...], to_lay: Floats, stretch: float) -> Indices:
    """[(row, column), offset]: an ellipse, a spiral out to the map's ends, and a long strip."""
    rounding = np.array([[stretch], [1 / stretch]]) * to_lay
    back = np.linalg.inv(rounding)
    rows, columns = np.minimum(_DENSE_RADIUS * np.hypot(*back.T), shape).astype(int)
    near = np.mgrid[-rows : rows + 1, -columns : columns + 1].reshape(2, -1)
    near = near[:, np.hypot(*rounding @ near) <= _DENSE_RADIUS]
    farthest = max(float(np.abs(rounding * shape).sum()), _DENSE_RADIUS)
    turn = np.pi * (3 - np.sqrt(5)) * np.arange(_FAR_OFFSETS)
    spiral = np.geomspace(_DENSE_RADIUS, farthest, _FAR_OFFSETS) * [np.cos(turn), np.sin(turn)]
    strip = np.mgrid[-_FAN_WIDTH : _FAN_WIDTH + 1, -_FAN_REACH : _FAN_REACH + 1].reshape(2, -1)
    far = np.hstack([back @ spiral, np.linalg.solve(to_lay, strip)])
    offsets = np.hstack([near, np.round(far).astype(int)])
    offsets = offsets[:, offsets.any(axis=0) & (np.abs(offsets.T) < shape).all(axis=1)]
    return offsets[:, np.unique(offsets[0] * 2 * shape[1] + offsets[1], return_index=True)[1]]


def ranks_of(known: Mask) -> Flags:
    return np.where(known.ravel(), KNOWN, UNKNOWN)


@compiled
def gather(
    search: NeighbourSearch,
    ranks: Flags,
    pixel: int,
    before: int,
    skip: int,
    quota: int,
    found: Indices,
    u: Floats,
    v: Floats,
) -> int:
    """Finds up to `quota` pixels a sector whose rank is below `before`, past the `skip` nearest.

    Writes them to `found`, and their lags across and along the lay to `u` and `v`. Returns how
    many there are.
    """
    height, width, offsets, bounds = search.height, search.width, search.offsets, search.bounds
    row, column = pixel // width, pixel % width
    normal_x = search.cos + search.curvature * search.dx * (column - (width - 1) / 2)
    normal_y = search.sin + search.curvature * search.dy * (row - (height - 1) / 2)
    rows, columns = np.uint64(height), np.uint64(width)  # unsigned: one test covers both borders
    direction = 0
    if search.curvature != 0:
        normal_x += 1e-9  # the centre of a face has no direction
        turn = np.arctan2(
            normal_y * search.cos - normal_x * search.sin,
            normal_x * search.cos + normal_y * search.sin,
        )
        direction = int(turn * _DIRECTIONS / np.pi + 2 * _DIRECTIONS + 0.5) % _DIRECTIONS
    count, spread = 0, _SPREAD / quota
    for sector in range(SECTORS):
        start, end = bounds[direction, sector], bounds[direction, sector + 1]
        at, taken = start + skip, 0
        while at < end and taken < quota:
            down, right = offsets[np.uint64(at), 0], offsets[np.uint64(at), 1]
            other = pixel + down * width + right
            inside = (np.uint64(row + down) < rows) & (np.uint64(column + right) < columns)
            at += 1
            if inside and ranks[np.uint64(other)] < before:
                found[count], u[count], v[count] = other, right, down
                count += 1
                taken += 1
                if 2 * taken >= quota:  # the second half spreads out, to see the wider shape
                    at += int((at - start) * spread)
    length = np.sqrt(normal_x**2 + normal_y**2)
    cos, sin, bend = normal_x / length, normal_y / length, search.curvature / length
    for i in range(count):
        x, y = u[i] * search.dx, v[i] * search.dy
        u[i], v[i] = x * cos + y * sin, y * cos - x * sin
    if bend != 0:  # u becomes the difference of radii, in a form that is exact for small bends
        for i in range(count):
            outward = 1 + bend * u[i]
            radius = np.sqrt(outward**2 + (bend * v[i]) ** 2)
            u[i] += bend * v[i] ** 2 / (outward + np.copysign(radius, outward))
    return count
