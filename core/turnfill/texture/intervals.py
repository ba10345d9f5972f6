"""From a parameter's value on each posterior sample to its median and 95 % interval."""

import math
from typing import TypedDict

import numpy as np
from scipy.special import stdtrit

from turnfill.data.types import Floats

_TAIL = 0.025


class Interval(TypedDict):
    value: float
    lower: float
    upper: float


def interval(values: Floats) -> Interval:
    """One more sample, such as the true surface, lands inside with a chance of 95 %."""
    count = len(values)
    # One more sample falls below the k-th of n with a chance of k / (n + 1).
    chances = np.arange(1, count + 1) / (count + 1)
    lower, value, upper = np.interp([_TAIL, 0.5, 1 - _TAIL], chances, np.sort(values)).tolist()
    if 1 < count < 1 / _TAIL - 1:
        # Even the extremes of so few hold less than 95 %: reach out as a normal law would.
        reach = stdtrit(count - 1, 1 - _TAIL) * values.std(ddof=1) * math.sqrt(1 + 1 / count)
        lower, upper = min(lower, value - reach), max(upper, value + reach)
    return Interval(value=value, lower=float(lower), upper=float(upper))
