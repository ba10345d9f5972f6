"""The guard behind all readers: heights that no real surface gives come from a misread file.

The bounds lie far outside what is made and measured: a superpolished flat has 0.03 nm RMS.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from turnfill.data.errors import Reason
from turnfill.data.form import fit_form
from turnfill.data.types import Floats, Indices
from turnfill.recipe import Recipe

_FEWEST_POINTS = 20
_SMOOTHEST_UM = 1e-5  # RMS
_STEEPEST = 20.0  # the median slope, which is 87°
_STEPS_UM = (1e-4, 999.0)
_BESIDE_A_LIMIT = 100  # times; nm for µm makes 1000, and waves for nm some 600
_FAR, _FLANK = 300, 30  # times the rest
_LEAST_FAR_UM = 1.0  # on an optical flat, a slipped fringe is far too
_DEEPEST_WALL_UM, _DEEPEST_STANDARD_UM = 50.0, 2000.0
_SAMPLE = 20_000  # points
_HEIGHT_PARAMETER = re.compile(r"[RPS](?:(?P<mean>[aq])|[ztpvk]|max|[zpv]x|z1max)")
_REMEDY = "The file was probably misread: check its units and columns with `turnfill inspect`."


@dataclass(frozen=True, eq=False)
class _Sample:
    """Valid points from all over the measurement."""

    grid: Floats
    at: tuple[Indices, Indices]

    @cached_property
    def z(self) -> Floats:
        return self.grid[self.at]

    def residuals(self, degree: int) -> Floats:
        return self.z - fit_form(self.grid, degree)[self.at]


def implausible_heights(
    z_um: Floats, steps_um: tuple[float, ...], recipe: Recipe
) -> tuple[Reason, ...]:
    """`z_um` is the whole profile or map, NaN where flagged, with a step for each of its axes."""
    finding = next(_findings(z_um, steps_um, recipe), None)
    return (Reason("implausible_heights", f"{finding}. {_REMEDY}"),) if finding else ()


def _findings(z_um: Floats, steps_um: tuple[float, ...], recipe: Recipe) -> Iterator[str]:
    """Only the first is asked for, so each test may count on those before it."""
    valid = np.flatnonzero(~np.isnan(z_um))
    if len(valid) < _FEWEST_POINTS:
        yield f"There are only {len(valid)} valid heights"
    heights = z_um.ravel()[valid]
    if np.ptp(heights) == 0:
        yield f"All heights are {heights[0]:g} µm"
    for step in steps_um:
        if not _STEPS_UM[0] <= step <= _STEPS_UM[1]:
            yield f"No instrument measures roughness in steps of {step:g} µm"

    if len(valid) > _SAMPLE:  # at random, since a stride could fall in step with the marks
        valid = valid[np.random.default_rng(0).integers(len(valid), size=_SAMPLE)]
    grid = np.atleast_2d(z_um)
    rows, columns = np.divmod(valid, grid.shape[1])
    sample = _Sample(grid, (rows, columns))
    rises = [_rises(grid.T, columns, rows), _rises(grid, rows, columns)][-z_um.ndim :]

    yield from _stray_values(heights, sample)
    yield from _zeros_for_gaps(grid, sample)
    levelled = sample.residuals(1)
    if _is_ramp(levelled, rises, float(np.ptp(sample.z))):
        yield "The heights are a pure ramp, as positions or row numbers are"
    if levelled.std() < _SMOOTHEST_UM:
        yield f"The heights vary by {1000 * levelled.std():.2g} nm RMS, less than on any surface"
    for rise, step in zip(rises, steps_um, strict=True):
        if rise.size and (typical := np.median(np.abs(rise))) > _STEEPEST * step:
            yield f"Heights {step:.3g} µm apart typically differ by {typical:.3g} µm"
    yield from _beside_limits(sample, rises[-1], recipe)


def _rises(grid: Floats, rows: Indices, columns: Indices) -> Floats:
    """From each of these points to the next in its row."""
    inside = columns + 1 < grid.shape[1]
    rises = grid[rows[inside], columns[inside] + 1] - grid[rows[inside], columns[inside]]
    return rises[~np.isnan(rises)]


def _stray_values(heights: Floats, sample: _Sample) -> Iterator[str]:
    """A count or a mark for a gap among the heights. A pit or a burr has flanks, and a groove with
    upright walls has a floor of several, slightly different heights."""
    low, middle, high = np.quantile(sample.z, [0.05, 0.5, 0.95])
    spread = (high - low) / 3.29  # the standard deviation, if the heights were normal
    if spread == 0:
        yield f"Nine in ten heights are {middle:g} µm"
    farthest = max(heights.max() - middle, middle - heights.min())
    if farthest <= max(_FAR * spread, _LEAST_FAR_UM):
        return
    distances = np.abs(heights - middle)
    far, at = int((distances > _FAR * spread).sum()), int(distances.argmax())
    near = distances[max(at - 2, 0) : at + 3]
    beside = distances[max(at - 1, 0) : at + 2]
    has_flanks = ((beside > 0.1 * farthest) & (beside < farthest)).any()
    has_flanks &= (distances > _FLANK * spread).sum() > far
    has_floor = len(np.unique(near[near > farthest - _FLANK * spread])) > 2
    is_measured = _is_as_rough(heights[distances > farthest / 2], heights)
    deepest = _DEEPEST_STANDARD_UM if is_measured else _DEEPEST_WALL_UM
    if not has_flanks and not (has_floor and farthest < deepest):
        times = f"{farthest / spread:,.0f} times"
        yield f"{far} of the heights lie up to {farthest:.3g} µm off, {times} the rest's spread"


def _is_as_rough(floor: Floats, heights: Floats) -> bool:
    """The floor of a depth standard is. Marks for a gap stay smooth when a form is taken off."""
    if len(floor) < _FEWEST_POINTS / 2:
        return False
    own, usual = (np.median(np.abs(np.diff(z[:_SAMPLE], 2))) for z in (floor, heights))
    return bool(own > 0.3 * usual)


def _zeros_for_gaps(grid: Floats, sample: _Sample) -> Iterator[str]:
    """A drawn surface may have a run-in at exactly 0, which it leaves without a jump."""
    zeros = int((sample.z == 0).sum())
    if not 0.02 * len(sample.z) < zeros < len(sample.z):
        return
    commonest = np.unique(sample.z[sample.z != 0], return_counts=True)[1].max()
    rows = grid[:: len(grid) // 100 + 1]
    rises, is_zero = np.abs(np.diff(rows)), rows == 0
    at_edges = rises[is_zero[:, 1:] != is_zero[:, :-1]]
    usual = rises[~is_zero[:, 1:] & ~is_zero[:, :-1] & ~np.isnan(rises)]
    is_run_in = is_zero[:, 0].all() and 0 < len(at_edges) <= 2 * len(rows) and usual.size > 0
    if zeros > 10 * commonest and not (is_run_in and at_edges.min() <= usual.max()):
        share = 100 * zeros / len(sample.z)
        yield f"{share:.0f} % of the heights are exactly 0, which may stand for a gap"


def _is_ramp(levelled: Floats, rises: list[Floats], span: float) -> bool:
    """Straight to the precision of a float, or to the last digit that was printed."""
    noise = 1e-6 * span
    if np.ptp(levelled) <= noise / 4:
        return True
    rises = [rise for rise in rises if rise.size]
    are_two_values = all(
        np.minimum(rise - rise.min(), rise.max() - rise).max() <= noise for rise in rises
    )
    return are_two_values and bool(np.ptp(levelled) <= 1.2 * sum(map(np.ptp, rises)))


def _beside_limits(sample: _Sample, rises: Floats, recipe: Recipe) -> Iterator[str]:
    """Filters only take away, so what the form leaves bounds a parameter from above. The scatter
    between neighbours roughly bounds it from below."""
    limits = {name: limit.max for name, limit in recipe.limits.items() if limit.max}
    if not limits:
        return
    residuals = sample.residuals({"mean": 0, "line": 1}.get(recipe.form, 2))
    least = np.median(np.abs(rises - np.median(rises))) if rises.size else 0.0
    for name, limit in limits.items():
        if kind := _HEIGHT_PARAMETER.fullmatch(name):
            most = residuals.std() if kind["mean"] else np.ptp(residuals)
            beside = f"the limit of {limit:g} µm on {name}"
            if most * _BESIDE_A_LIMIT < limit:
                yield f"The heights vary by {most:.2g} µm, under a hundredth of {beside}"
            if least > _BESIDE_A_LIMIT * limit:
                yield f"Neighbours differ by {least:.3g} µm, over a hundred times {beside}"
