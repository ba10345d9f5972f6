"""The Gaussian filters of ISO 16610-21 (profiles) and ISO 16610-61 (maps)."""

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from turnfill.data.types import Floats, Mask

_ALPHA = math.sqrt(math.log(2) / math.pi)
_LEAST_RESPONSE = 1e-6
_NARROW_REACH = 12  # points, up to which plain sums are quicker than the FFT
_MOST_WAVES, _MOST_ENTRIES = 150, 600_000  # and up to which matrices are
_PIECE_REACHES = 4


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
    """Weighted sums along the last axis, with nothing beyond its ends, by the quickest of three
    ways: directly, through the few waves that a wide filter lets pass, or by the FFT."""

    def __init__(self, weights: Floats, points: int) -> None:
        self._weights, self._points, self._reach = weights, points, len(weights) // 2
        self._size = fft.next_fast_len(max(points + self._reach, len(weights)), real=True)
        self._is_narrow = self._reach <= _NARROW_REACH
        self._response = fft.rfft(weights, None if self._is_narrow else self._size)
        self.factors = None if self._is_narrow else self._factors()

    def __call__(self, values: Floats) -> Floats:
        if self._is_narrow:
            return ndimage.convolve1d(values, self._weights, mode="constant")
        if self.factors is not None:
            analysis, synthesis = self.factors
            return values @ analysis @ synthesis.T
        spectrum = fft.rfft(values, self._size)
        spectrum *= self._response.astype(spectrum.dtype)
        return fft.irfft(spectrum, self._size)[..., self._reach : self._reach + self._points]

    def _factors(self) -> tuple[Floats, Floats] | None:
        """A and S, both [point, 2 × wave], such that the sums are values @ A @ S.T."""
        gain = np.abs(self._response)
        waves = int(np.flatnonzero(gain > _LEAST_RESPONSE * np.abs(self._weights).sum())[-1]) + 1
        if waves > min(_MOST_WAVES, self._size // 2) or waves * self._points > _MOST_ENTRIES:
            return None
        turns = 2j * np.pi * np.arange(waves) / self._size
        step = np.exp(2j * np.pi * np.arange(self._points) / self._size)
        analysis = np.vander(step, waves, increasing=True).astype(np.complex64)
        gains = self._response[:waves] * np.exp(turns * self._reach) * 2 / self._size
        gains[0] /= 2
        return analysis.view(np.float32), (analysis * gains.astype(np.complex64)).view(np.float32)


class _PiecewiseConvolution:
    """The same for a long profile, cut into overlapping pieces that are short for matrices."""

    def __init__(self, weights: Floats, points: int) -> None:
        self._points, self._reach = points, len(weights) // 2
        self._hop = _PIECE_REACHES * self._reach
        self._piece = _Convolution(weights, self._hop + 2 * self._reach)

    def __call__(self, values: Floats) -> Floats:
        reach, hop = self._reach, self._hop
        padded = np.pad(values, ((0, 0), (reach, reach + -self._points % hop)))
        pieces = sliding_window_view(padded, hop + 2 * reach, axis=1)[:, ::hop]
        sums = self._piece(np.concatenate(pieces))[:, reach:-reach]
        return sums.reshape(len(values), -1)[:, : self._points]


class ProfileFilter:
    """The mean line of each row. Where the weights overhang an end, a weighted straight line
    takes the place of the weighted mean, so that a slope there is not taken for roughness.

    With the sums m_k = Σ w u^k and z_k = Σ w u^k z over the lags u that fall on the profile, that
    line's height is (m_2 z_0 - m_1 z_1) / (m_0 m_2 - m_1²). Away from the ends it is z_0.
    """

    def __init__(self, points: int, nesting_points: float) -> None:
        weights = gaussian_weights(nesting_points)
        reach, lags = len(weights) // 2, np.linspace(-1, 1, len(weights))
        self._end = min(reach, (points + 1) // 2)
        self._read = min(self._end + reach, points)
        is_long = reach > _NARROW_REACH and points > 4 * _PIECE_REACHES * reach
        self._level = (_PiecewiseConvolution if is_long else _Convolution)(weights, points)
        self._slope = _Convolution(weights * lags, self._read)
        totals = np.cumsum([np.r_[0, weights * lags**order] for order in range(3)], axis=1)
        stops = np.arange(self._end) + reach + 1
        m0, m1, m2 = totals[:, stops] - totals[:, np.maximum(stops - points, 0)]
        self._shares = np.array([m2, -m1]) / (m0 * m2 - m1**2)

    def __call__(self, heights: Floats) -> Floats:
        line, end = self._level(heights), slice(0, self._end)
        level_share, slope_share = self._shares.astype(heights.dtype)
        # The far end is the near end of the reversed profile.
        pieces = np.concatenate([heights[:, : self._read], heights[:, ::-1][:, : self._read]])
        ends = np.concatenate([line[:, end], line[:, ::-1][:, end]]) * level_share
        ends += self._slope(pieces)[:, end] * slope_share
        line[:, end], line[:, ::-1][:, end] = ends[: len(line)], ends[len(line) :]
        return line


profile_filter = lru_cache(maxsize=4)(ProfileFilter)  # a station's parts share a few grids


class MapFilter:
    """The mean surface of a map that is 0 off the part. At the edges of the map and of the part,
    the weights that remain are scaled to sum to one."""

    def __init__(self, on_part: Mask, nesting_rows: float, nesting_columns: float) -> None:
        self._down = _Convolution(gaussian_weights(nesting_rows), on_part.shape[0])
        self._across = _Convolution(gaussian_weights(nesting_columns), on_part.shape[1])
        total = self.sums(on_part.astype(np.float32))
        self._scale = np.divide(1, total, out=np.zeros(on_part.shape, np.float32), where=on_part)

    def sums(self, heights: Floats) -> Floats:
        if self._down.factors is None or self._across.factors is None:
            return self._down(self._across(heights).T).T
        (into_y, from_y), (into_x, from_x) = self._down.factors, self._across.factors
        return from_y @ (into_y.T @ heights @ into_x) @ from_x.T

    def __call__(self, heights: Floats) -> Floats:
        return np.multiply(self.sums(heights), self._scale, dtype=heights.dtype, order="C")
