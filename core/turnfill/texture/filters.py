"""The Gaussian filters of ISO 16610-21 (profiles) and ISO 16610-61 (maps)."""

import math

import numpy as np
from scipy import fft

from turnfill.data.types import Floats, Mask

_ALPHA = math.sqrt(math.log(2) / math.pi)
_LEAST_RESPONSE = 1e-6
_MOST_WAVES = 150  # up to which matrices are quicker than the FFT


def gaussian_weights(nesting_points: float) -> Floats:
    """Weights that let half of a sine of this wavelength through, cut off one wavelength out."""
    reach = math.ceil(nesting_points)
    if nesting_points < 2:
        # No sine is so short. These weights' variance goes with its square, as a Gaussian's does.
        side = nesting_points**2 / 32
        return np.array([side, 1 - 2 * side, side])
    lags = np.arange(-reach, reach + 1)
    wave = np.cos(2 * np.pi * lags / nesting_points)

    def weights(width: float) -> Floats:
        bell = np.exp(-np.pi * (lags / width) ** 2)
        return bell / bell.sum()

    width = _ALPHA * nesting_points
    if nesting_points < 6:
        # So few samples of the bell would let up to all of the sine through: widen it to suit.
        narrow, wide = width, 2 * width
        for _ in range(30):
            width = (narrow + wide) / 2
            narrow, wide = (width, wide) if weights(width) @ wave > 0.5 else (narrow, width)
    return weights(width)


class _Convolution:
    """Weighted sums along one axis, with nothing beyond its ends."""

    def __init__(self, weights: Floats, points: int) -> None:
        self._points, self._reach = points, len(weights) // 2
        self._size = fft.next_fast_len(max(points + self._reach, len(weights)), real=True)
        self._response = fft.rfft(weights, self._size)

    def transform(self, values: Floats) -> Floats:
        return fft.rfft(values, self._size)

    def from_transform(self, spectrum: Floats) -> Floats:
        sums = fft.irfft(spectrum * self._response.astype(spectrum.dtype), self._size)
        return sums[..., self._reach : self._reach + self._points]

    def __call__(self, values: Floats) -> Floats:
        return self.from_transform(self.transform(values))

    def factors(self) -> tuple[Floats, Floats] | None:
        """A and S, both [point, 2 × wave], such that the sums are values @ A @ S.T. A wide filter
        lets only a few waves through; None for a narrow one."""
        waves = int(np.flatnonzero(np.abs(self._response) > _LEAST_RESPONSE)[-1]) + 1
        if waves > min(_MOST_WAVES, self._size // 2):
            return None
        turns = 2j * np.pi * np.arange(waves) / self._size
        step = np.exp(2j * np.pi * np.arange(self._points) / self._size)
        analysis = np.vander(step, waves, increasing=True)
        gains = self._response[:waves] * np.exp(turns * self._reach) * 2 / self._size
        gains[0] /= 2
        return analysis.view(float), (analysis * gains).view(float)


class ProfileFilter:
    """The mean line of each row. Where the weights overhang an end, a weighted straight line
    takes the place of the weighted mean, so that a slope there is not taken for roughness."""

    def __init__(self, points: int, nesting_points: float) -> None:
        weights = gaussian_weights(nesting_points)
        lags = np.linspace(-1, 1, len(weights))
        moments = [_Convolution(weights * lags**order, points) for order in range(3)]
        m0, m1, m2 = (moment(np.ones(points)) for moment in moments)
        determinant = m0 * m2 - m1**2
        self._level, self._slope = moments[:2]
        self._shares = np.array([m2, -m1]) / determinant

    def __call__(self, heights: Floats) -> Floats:
        spectrum = self._level.transform(heights)
        level_share, slope_share = self._shares.astype(heights.dtype)
        mean_line = self._level.from_transform(spectrum) * level_share
        mean_line += self._slope.from_transform(spectrum) * slope_share
        return mean_line


class MapFilter:
    """The mean surface of a map that is 0 off the part. At the edges of the map and of the part,
    the weights that remain are scaled to sum to one."""

    def __init__(self, on_part: Mask, nesting_rows: float, nesting_columns: float) -> None:
        self._down = _Convolution(gaussian_weights(nesting_rows), on_part.shape[0])
        self._across = _Convolution(gaussian_weights(nesting_columns), on_part.shape[1])
        down, across = self._down.factors(), self._across.factors()
        self._factors = None if down is None or across is None else (*down, *across)
        total = self.sums(on_part.astype(float))
        self._scale = np.divide(1, total, out=np.zeros(on_part.shape, np.float32), where=on_part)

    def sums(self, heights: Floats) -> Floats:
        if self._factors is None:
            return self._down(self._across(heights).T).T
        into_y, from_y, into_x, from_x = (factor.astype(heights.dtype) for factor in self._factors)
        return from_y @ (into_y.T @ heights @ into_x) @ from_x.T

    def __call__(self, heights: Floats) -> Floats:
        return np.multiply(self.sums(heights), self._scale, dtype=heights.dtype, order="C")
