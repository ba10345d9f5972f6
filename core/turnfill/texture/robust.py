"""Mean lines and surfaces that deep grooves do not pull down, for the Rk family.

The robust Gaussian regression filter (ISO 16610-31 and -71) fits a polynomial about each point,
with Gaussian weights times Tukey's (1 - (r / c)²)². r is the residual from the last fit, and c is
4.4478 times the median of |r|. It repeats that until the fit stands still.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from turnfill.data.types import Floats, Indices, Mask
from turnfill.texture.filters import MapFilter, ProfileFilter

_TUKEY = 4.4478
_GAMMA = 0.7309  # as alpha of the plain filter: with parabolas, half passes at the nesting index
_NODES = 24  # to a nesting index. A mean line is smooth enough to interpolate between them
_LEAST_WEIGHT = 1e-4  # so that the fit is defined where a wide groove leaves no other points
_TOLERANCE = 2e-3  # of c
_MOST_ROUNDS = 30
_MEDIAN_POINTS = 50_000


def valley_suppressed_line(heights: Floats, gaussian: ProfileFilter) -> Floats:
    """The double Gaussian filter of ISO 13565-1: filter, cut off the valleys, filter again."""
    return gaussian(np.maximum(heights, gaussian(heights)))


class RobustProfileFilter:
    """The second-order mean line of each row. Weights and heights are shared out to evenly spaced
    nodes, and the parabolas are fitted there, so a round costs little more than a pass."""

    def __init__(self, points: int, nesting_points: float) -> None:
        self._points, self._stride = points, max(1, int(nesting_points / _NODES))
        self._cells = math.ceil(points / self._stride)
        ramp = np.arange(self._stride) / self._stride
        self._shares = np.array([1 - ramp, ramp], np.float32)
        reach = math.ceil(2 * nesting_points / self._stride)
        self._size = fft.next_fast_len(self._cells + reach, real=True)
        lags = fft.fftfreq(self._size, 1 / self._size) * self._stride / nesting_points
        kernels = np.exp(-np.pi * (lags / _GAMMA) ** 2) * np.vander(lags, 5, True).T
        self._responses = fft.rfft(kernels)[:, None]

    def __call__(self, heights: Floats) -> Floats:
        return _reweighted(heights, self._fit, self._fit(heights, np.ones_like(heights)), None)

    def _fit(self, heights: Floats, weights: Floats) -> Floats:
        count = len(heights)
        cells = np.zeros((2 * count, self._cells * self._stride), np.float32)
        cells[:count, : self._points] = weights
        np.multiply(weights, heights, out=cells[count:, : self._points])
        shared = (cells.reshape(-1, self._stride) @ self._shares.T).reshape(2 * count, -1, 2)
        nodes = np.zeros((2 * count, self._size))
        nodes[:, : self._cells] = shared[..., 0]
        nodes[:, 1 : self._cells + 1] += shared[..., 1]
        spectra = fft.rfft(nodes)
        (m0, m1, m2, m3, m4), (z0, z1, z2) = (
            fft.irfft(products, self._size)[..., : self._cells + 1]
            for products in (
                self._responses * spectra[:count],
                self._responses[:3] * spectra[count:],
            )
        )
        # The parabola's constant term, by Cramer's rule.
        c0, c1, c2 = m2 * m4 - m3 * m3, m2 * m3 - m1 * m4, m1 * m3 - m2 * m2
        line = ((c0 * z0 + c1 * z1 + c2 * z2) / (c0 * m0 + c1 * m1 + c2 * m2)).astype(np.float32)
        ends = np.stack([line[:, :-1].ravel(), line[:, 1:].ravel()], axis=1)
        return (ends @ self._shares).reshape(count, -1)[:, : self._points]


class RobustMapFilter:
    """The mean surface of order zero. Each map starts from the last one's, as samples are alike."""

    def __init__(self, on_part: Mask, gaussian: MapFilter) -> None:
        self._on_part, self._gaussian = on_part, gaussian
        self._probes = np.flatnonzero(on_part)
        if len(self._probes) > _MEDIAN_POINTS:
            self._probes = np.random.default_rng(0).choice(self._probes, _MEDIAN_POINTS)
        self._last: Floats | None = None

    def __call__(self, heights: Floats) -> Floats:
        start = self._gaussian(heights).reshape(1, -1) if self._last is None else self._last
        self._last = _reweighted(heights.reshape(1, -1), self._fit, start, self._probes)
        return self._last.reshape(heights.shape)

    def _fit(self, heights: Floats, weights: Floats) -> Floats:
        weights = weights.reshape(self._on_part.shape) * self._on_part
        total = np.maximum(self._gaussian.sums(weights), _LEAST_WEIGHT / 10)
        weights *= heights.reshape(weights.shape)
        return (self._gaussian.sums(weights) / total).reshape(1, -1)


def _reweighted(
    heights: Floats, fit: Callable[[Floats, Floats], Floats], line: Floats, probes: Indices | None
) -> Floats:
    """One surface a row. `probes` are the columns that stand for all in the median."""
    columns = slice(None) if probes is None else probes
    for _ in range(_MOST_ROUNDS):
        residuals = np.abs(heights - line)
        sample = residuals[:, columns]
        middle = sample.shape[1] // 2
        # A perfect plateau has no scatter at all.
        floor = np.maximum(1e-5 * sample.max(axis=1, keepdims=True), 1e-20)
        bound = _TUKEY * np.maximum(np.partition(sample, middle)[:, middle, None], floor)
        residuals /= bound
        weights = 1 - np.square(np.minimum(residuals, 1, out=residuals), out=residuals)
        weights *= weights
        last, line = line, fit(heights, np.maximum(weights, _LEAST_WEIGHT, out=weights))
        change = (line[:, columns] - last[:, columns]).std(axis=1, keepdims=True)
        if (change <= _TOLERANCE * bound).all():
            break
    return line
