"""Tells from the heights alone that a Gaussian filter ran across the gaps.

Towards a gap such a filter sees one side only, so every flank levels off to about a third of its
slope, over a few of the filter's standard deviations σ. The first points beside each gap are scored
under two normal models: a surface that was smoothed with its gaps, and one smoothed before it had
any. Each model takes its likeliest σ, roughness and rounding, and each edge its own scale.
"""

import itertools
from functools import cache

import numpy as np

from turnfill.data.instrument import GAUSSIAN_SIGMA
from turnfill.data.runs import runs
from turnfill.data.types import Floats

_POINTS = 6  # of each edge, a stride apart
_STRIDES = (1, 2, 4, 8)
_SIGMAS = np.geomspace(0.5, 2.52, 8)  # in strides
_ROUGHNESS, _ROUNDING = (1e-2, 1.0, 1e2), (1e-6, 1e-4, 1e-2, 1.0)  # white variances
_FEWEST_EDGES, _MOST_EDGES, _MOST_ROWS = 16, 400, 16
_LEAST_GAIN = 0.8  # in the log likelihood of the median edge
_LEAST_STANDARD_ERRORS = 3.5  # of the mean gain
_LEAST_SLOPE = 0.35  # with less left at the edges, the gaps simply begin at crests or pits


def index_of_smoothing(z: Floats) -> float | None:
    """The nesting index in points, or None where nothing shows. A map is judged by some rows."""
    rows = np.atleast_2d(z)
    rows = rows[:: -(-len(rows) // _MOST_ROWS)]
    line = np.pad(rows, ((0, 0), (0, 1)), constant_values=np.nan).ravel().astype(float)
    gain, sigma = max(_evidence(line, stride) for stride in _STRIDES)
    return sigma / GAUSSIAN_SIGMA if gain > _LEAST_GAIN else None


def _evidence(line: Floats, stride: int) -> tuple[float, float]:
    """The median edge's gain, if it is significant, and the likeliest σ."""
    starts, ends = runs(np.isfinite(line))
    is_long, is_wide = ends - starts >= (_POINTS + 2) * stride, starts[1:] - ends[:-1] > 2 * stride
    firsts, lasts = starts[1:][is_long[1:] & is_wide], ends[:-1][is_long[:-1] & is_wide] - 1
    if (count := len(firsts) + len(lasts)) < _FEWEST_EDGES:
        return 0.0, 0.0
    some = slice(None, None, -(-count // _MOST_EDGES))
    edges, inward = np.r_[firsts, lasts][some], np.repeat([1, -1], [len(firsts), len(lasts)])[some]
    steps = np.diff(line[edges + inward * stride * np.arange(_POINTS)[:, None]], axis=0)
    steepest = steps[np.abs(steps[:4]).argmax(axis=0), np.arange(len(edges))]
    left = stride * (line[edges + inward] - line[edges]) / np.where(steepest, steepest, np.inf)
    if np.median(left) < _LEAST_SLOPE:
        return 0.0, 0.0
    (before, _), (across, sigma) = (_likeliest(steps, stride, each) for each in (False, True))
    gains = across - before
    is_sure = gains.mean() * np.sqrt(len(gains)) > _LEAST_STANDARD_ERRORS * gains.std()
    return float(np.median(gains)) * is_sure, sigma * stride


def _likeliest(steps: Floats, stride: int, is_across: bool) -> tuple[Floats, float]:
    """log L = log det U − (m / 2) log |U d|², for the m steps d of an edge at their best scale."""
    whitening, log_determinants = _models(stride, is_across)
    squares = ((whitening @ steps) ** 2).sum(axis=1) + 1e-300
    values = log_determinants[:, None] - len(steps) / 2 * np.log(squares)
    best = int(values.sum(axis=1).argmax())
    return values[best], float(_SIGMAS[best * len(_SIGMAS) // len(values)])


@cache
def _models(stride: int, is_across: bool) -> tuple[Floats, Floats]:
    """For each model U, with UᵀU the steps' inverse covariance, and log det U. The surface is a
    slope, a twice summed white noise, and a white roughness."""
    x = np.arange(-11 * stride, (_POINTS + 11) * stride) / stride
    differences, covariances = np.diff(np.eye(_POINTS), axis=0), []
    for sigma in _SIGMAS:
        weights = np.exp(-0.5 * ((np.arange(_POINTS)[:, None] - x) / sigma) ** 2)
        weights *= (x >= 0) | (not is_across)
        steps = differences @ (weights / weights.sum(axis=1, keepdims=True))
        summed, slope = steps[:, ::-1].cumsum(axis=1).cumsum(axis=1) / stride**2, steps @ x
        smooth, white = stride * summed @ summed.T, stride * steps @ steps.T
        for roughness, rounding in itertools.product(_ROUGHNESS, _ROUNDING):
            surface = smooth + roughness * white + 10 * (10 + roughness) * np.outer(slope, slope)
            covariances.append(surface + rounding * (1 + roughness) * differences @ differences.T)
    whitening = np.linalg.inv(np.linalg.cholesky(covariances))
    return whitening, np.log(whitening.diagonal(axis1=1, axis2=2)).sum(axis=1)
