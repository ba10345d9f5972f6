"""The parameters of the material ratio curve (ISO 21920-2, ISO 13565-2 and ISO 25178-2).

Each function takes one surface a row, sorted from its lowest point up, and gives ratios in %.
"""

import math

import numpy as np

from turnfill.data.types import Floats
from turnfill.recipe.callouts import Level

SUFFIXES = ("mr", "k", "pk", "vk", "mr1", "mr2")
_CENTRAL_SHARE = 0.4
_CURVE_POINTS = 4000  # are plenty to find the equivalent line on
_FEWEST_POINTS = 10


def ratio_at(ordered: Floats, level: Level, maximum_height: Floats) -> Floats:
    points = ordered.shape[1]
    reference = ordered[:, round((1 - level.reference_percent / 100) * (points - 1))]
    heights = reference - level.depth_um - level.share_of_rz * maximum_height
    pairs = zip(ordered, heights.astype(ordered.dtype), strict=True)
    return 100 - 100 * np.array([row.searchsorted(height) for row, height in pairs]) / points


def core_parameters(ordered: Floats) -> dict[str, Floats]:
    """The core lies between the equivalent line's heights at 0 and 100 %. The peaks above it and
    the dales below are each given as the height of a triangle of the same base and area."""
    count, points = ordered.shape
    if points < _FEWEST_POINTS:
        return dict.fromkeys(SUFFIXES[1:], np.full(count, np.nan))
    found = []
    for row in ordered:
        foot, top = np.array(equivalent_line(row), row.dtype)
        dales, peaks = row[: row.searchsorted(foot)], row[row.searchsorted(top, "right") :]
        peak = 2 * (peaks.mean(dtype=float) - top) if len(peaks) else 0.0
        dale = 2 * (foot - dales.mean(dtype=float)) if len(dales) else 0.0
        ratios = 100 * len(peaks) / points, 100 - 100 * len(dales) / points
        found.append((top - foot, peak, dale, *ratios))
    return dict(zip(SUFFIXES[1:], np.array(found, float).T, strict=True))


def equivalent_line(ordered: Floats) -> tuple[float, float]:
    """Its heights at 100 and at 0 %, for one surface: the least-squares line through those 40 % of
    the curve whose secant is the flattest. Of several, the highest counts."""
    stride = math.ceil(len(ordered) / _CURVE_POINTS)
    curve = ordered[::stride].astype(float)
    width = round(_CENTRAL_SHARE * len(curve))
    rises = curve[width:] - curve[:-width]
    first = len(rises) - 1 - int(np.argmin(rises[::-1]))
    central, places = curve[first : first + width + 1], np.arange(width + 1) - width / 2
    slope = (central @ places) / (places @ places) * len(ordered) / stride
    middle = ((first + width / 2) * stride + 0.5) / len(ordered)
    foot = float(central.mean() - slope * middle)
    return foot, foot + float(slope)
