"""A filled profile as SVG paths. x counts points, and y runs down from 0 to `DEPTH`."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from turnfill.data.flagged import Flag
from turnfill.data.runs import runs
from turnfill.data.types import Floats, Indices, Mask
from turnfill.texture.levelling import fitted_form

DEPTH = 100_000
_MOST_POINTS = 100_000  # beyond this a browser is slow, so only the extremes are drawn
_OUTLINE_BINS = 500


@dataclass(frozen=True)
class ProfileChart:
    points: int
    x0_um: float
    dx_um: float
    top_um: float
    bottom_um: float
    measured: str
    fill: str
    band: str
    flags: Mapping[str, str]  # a strip for each flag that occurs, by its name in result.json
    unexplained: list[tuple[float, int]]  # the left edge and the width of each such gap
    outline: list[list[int]]  # the least and greatest y of each stretch, to scale a zoomed view
    is_thinned: bool
    depth: int = DEPTH


def profile_chart(
    columns: Mapping[str, Floats],
    dx_um: float,
    form: str,
    unexplained: Iterable[tuple[float, float]] = (),
) -> ProfileChart:
    """From the columns of profile.csv, and the start and length of each unexplained gap. The form
    is removed, or it would dwarf the marks."""
    flag, x0_um = columns["flag"], float(columns["x_um"][0])
    base = fitted_form(columns["z_um"], form, (dx_um,)).form_um
    heights = np.array([columns[name] - base for name in ("z_um", "lower_um", "upper_um")])
    low, high = float(np.nanmin(heights)), float(np.nanmax(heights))
    margin = max(0.04 * (high - low), 1e-4)
    top, bottom = high + margin, low - margin
    depths = np.rint(np.nan_to_num((top - heights) / (top - bottom), nan=0.5) * DEPTH).astype(int)

    x = _extremes(depths[0]) if len(flag) > _MOST_POINTS else np.arange(len(flag))
    (z, lower, upper), shown = depths[:, x], flag[x]
    valid, drawn = shown == Flag.VALID, shown != Flag.OFF_PART
    gaps = [_with_edges(start, stop, drawn) for start, stop in _runs(~valid & drawn)]
    return ProfileChart(
        points=len(flag),
        x0_um=x0_um,
        dx_um=dx_um,
        top_um=top,
        bottom_um=bottom,
        measured=_dots(x[valid], z[valid]),
        fill="".join(_line(x[gap], z[gap]) for gap in gaps),
        band="".join(
            _line(np.r_[x[gap], x[gap][::-1]], np.r_[upper[gap], lower[gap][::-1]]) + "z"
            for gap in gaps
        ),
        flags={
            kind.name.lower(): _strip(flag == kind)
            for kind in Flag
            if kind != Flag.VALID and (flag == kind).any()
        },
        unexplained=[
            (round((start - x0_um) / dx_um) - 0.5, round(length / dx_um))
            for start, length in unexplained
        ],
        outline=_outline(depths),
        is_thinned=len(x) < len(flag),
    )


def _runs(held: Mask) -> Iterator[tuple[int, int]]:
    starts, stops = runs(held)
    return zip(starts.tolist(), stops.tolist(), strict=True)


def _with_edges(start: int, stop: int, drawn: Mask) -> slice:
    """A gap with the measured point on each side, to which its fill is joined."""
    before, after = start > 0 and drawn[start - 1], stop < len(drawn) and drawn[stop]
    return slice(start - int(before), stop + int(after))


def _steps(x: Indices, y: Indices) -> Iterator[str]:
    across, down = (x[1:] - x[:-1]).tolist(), (y[1:] - y[:-1]).tolist()
    return (f"{dx} {dy}" for dx, dy in zip(across, down, strict=True))


def _line(x: Indices, y: Indices) -> str:
    return f"M{x[0]} {y[0]}l{' '.join(_steps(x, y)) or '0 0'}"


def _dots(x: Indices, y: Indices) -> str:
    """Lines of no length, which round caps turn into dots at any zoom."""
    if not len(x):
        return ""
    return f"M{x[0]} {y[0]}h0" + "".join(f"m{step}h0" for step in _steps(x, y))


def _strip(held: Mask) -> str:
    return "".join(
        f"M{start - 0.5} 0h{stop - start}v1h{start - stop}z" for start, stop in _runs(held)
    )


def _extremes(depths: Indices) -> Indices:
    width = math.ceil(2 * len(depths) / _MOST_POINTS)
    bins = np.pad(depths, (0, -len(depths) % width), mode="edge").reshape(-1, width)
    starts = np.arange(len(bins)) * width
    return np.unique([starts + bins.argmin(axis=1), starts + bins.argmax(axis=1)])


def _outline(depths: Indices) -> list[list[int]]:
    points = depths.shape[1]
    bins = min(points, _OUTLINE_BINS)
    starts = np.arange(bins) * points // bins
    least = np.minimum.reduceat(depths.min(axis=0), starts)
    greatest = np.maximum.reduceat(depths.max(axis=0), starts)
    return np.c_[least, greatest].tolist()
