"""From a parameter's value on each posterior sample to its median and 95 % interval."""

import math
from collections.abc import Mapping
from typing import TypedDict

import numpy as np
from scipy.special import stdtrit

from turnfill.data.parameters import PARAMETERS
from turnfill.data.types import Floats

_TAIL = 0.025


class Interval(TypedDict):
    value: float
    lower: float
    upper: float


def intervals(values: Mapping[str, Floats]) -> dict[str, Interval]:
    """By parameter, from its samples. One that reaches beyond them stays within what can be."""
    found = {}
    for count in set(map(len, values.values())):
        names = [name for name, samples in values.items() if len(samples) == count]
        points = _points(np.array([values[name] for name in names], float))
        for name, (lower, value, upper) in zip(names, points.tolist(), strict=True):
            lowest = -math.inf if PARAMETERS[name].suffix == "sk" else 0.0
            highest = 100.0 if PARAMETERS[name].unit == "%" else math.inf
            found[name] = Interval(value=value, lower=max(lower, lowest), upper=min(upper, highest))
    return {name: found[name] for name in values}


def _points(samples: Floats) -> Floats:
    """Lower, median and upper of each row. One more sample, such as the true surface, falls below
    the k-th of n with a chance of k / (n + 1), and so lands inside with one of 95 %."""
    count = samples.shape[1]
    ranks = np.clip(np.array([_TAIL, 0.5, 1 - _TAIL]) * (count + 1) - 1, 0, count - 1)
    ordered = np.sort(samples)
    below, above = ordered[:, np.floor(ranks).astype(int)], ordered[:, np.ceil(ranks).astype(int)]
    points = below + ranks % 1 * (above - below)
    if 1 < count < 1 / _TAIL - 1:
        # Even the extremes of so few hold less than 95 %: take Student's prediction interval.
        reach = stdtrit(count - 1, 1 - _TAIL) * samples.std(1, ddof=1) * math.sqrt(1 + 1 / count)
        points[:, 0] = np.minimum(points[:, 0], points[:, 1] - reach)
        points[:, 2] = np.maximum(points[:, 2], points[:, 1] + reach)
    return points
