"""From a parameter's value on each posterior sample to its median and 95 % interval."""

import math
from typing import TypedDict

import numpy as np
from scipy.special import stdtrit

from turnfill.data.types import Floats

_TAIL = 0.025

# The samples take the fitted model as true. Its own error is alike in every gap, so it does not
# average out of a mean over all points as their scatter does. On simulated parts 0 to 199 of
# benchmarks/roughness.py the bare intervals held Ra and Rq 84 times in 100, which is ±1.4 sigma
# where ±1.96 is wanted. Extremes, such as Rz, needed nothing.
_ALLOWANCE = 1.4
_MEANS = ("a", "q", "sk", "ku", "dq")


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


def parameter_interval(name: str, values: Floats) -> Interval:
    """The samples' interval, with an allowance for the model's own error where that adds up."""
    found = interval(values)
    if name[1:] not in _MEANS:
        return found
    value = found["value"]
    lower = value - _ALLOWANCE * (value - found["lower"])
    upper = value + _ALLOWANCE * (found["upper"] - value)
    return Interval(value=value, lower=lower if name[1:] == "sk" else max(lower, 0.0), upper=upper)
