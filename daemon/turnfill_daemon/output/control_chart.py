"""The chart of individual values x_1 … x_n, the oldest first, with a drift signal and Ppk.

    σ       mean |x_i - x_(i-1)| / 1.128: the spread from part to part, which drift hardly widens
    centre  the mean of the first b values of the run; the control limits lie 3σ from it
    z_i     λ x_i + (1 - λ) z_(i-1), the exponentially weighted mean, which starts at the centre
    m(x)    the margin from x to the nearer limit of the drawing
    drift   m(centre) - m(z_n) > 3σ sqrt(λ / (2 - λ) + 1 / b)
    Ppk     m(mean) / 3s, with the mean and the standard deviation s of all n values

The run starts after the last step that widened the margin, as a new tool makes one. Otherwise
the worn end of the last tool would be the yardstick for the next.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean, median

LEAST_VALUES = 10
_D2 = 1.128  # the mean range of two standard normal values
_LONGEST_RANGE = 5.0  # medians
_WEIGHT = 0.2  # λ; suits shifts of about one σ
_MOST_BASELINE = 25
_STEP_VALUES, _STEP_SIGMAS = 5, 2.5  # the medians of so many values differ by so much


@dataclass(frozen=True)
class Tolerance:
    lower: float | None = None
    upper: float | None = None

    @property
    def has_limit(self) -> bool:
        return self.lower is not None or self.upper is not None

    def margin(self, value: float) -> float:
        """With no limit, rougher is worse."""
        if self.lower is None:
            return (self.upper or 0.0) - value
        return min(value - self.lower, math.inf if self.upper is None else self.upper - value)


@dataclass(frozen=True)
class Control:
    centre: float
    lower: float
    upper: float
    is_drifting: bool
    ppk: float | None  # None with no limit, or no spread
    values: int


def control_of(values: Sequence[float], tolerance: Tolerance) -> Control | None:
    if len(values) < LEAST_VALUES:
        return None
    ranges = [abs(after - before) for before, after in pairwise(values)]
    # One wild part must not blind the chart. Normal values pass this once in a thousand.
    longest = _LONGEST_RANGE * median(ranges) or math.inf
    sigma = fmean(min(each, longest) for each in ranges) / _D2
    run = values[_start_of_run(values, tolerance, sigma) :]
    baseline = min(len(run) // 2, _MOST_BASELINE)
    centre = smoothed = fmean(run[:baseline])
    for value in run[baseline:]:
        smoothed += _WEIGHT * (value - smoothed)
    allowed = 3 * sigma * math.sqrt(_WEIGHT / (2 - _WEIGHT) + 1 / baseline)
    is_drifting = sigma > 0 and tolerance.margin(centre) - tolerance.margin(smoothed) > allowed

    mean = fmean(values)
    spread = math.sqrt(sum((value - mean) ** 2 for value in values) / (len(values) - 1))
    ppk = tolerance.margin(mean) / (3 * spread) if tolerance.has_limit and sigma > 0 else None
    return Control(centre, centre - 3 * sigma, centre + 3 * sigma, is_drifting, ppk, len(values))


def _start_of_run(values: Sequence[float], tolerance: Tolerance, sigma: float) -> int:
    margins, n = [tolerance.margin(value) for value in values], _STEP_VALUES
    steps = [
        at
        for at in range(n, len(values) - n + 1)
        if median(margins[at : at + n]) - median(margins[at - n : at]) > _STEP_SIGMAS * sigma
    ]
    if not steps:
        return 0
    # A median shows one step at several places, and the jump between neighbours says which.
    return max(
        (at for at in steps if at > steps[-1] - n), key=lambda at: margins[at] - margins[at - 1]
    )
