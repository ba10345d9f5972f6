"""Gaussian means along a trace, in a time that does not grow with their width."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.fft import fft, ifft, next_fast_len


def smoothed(values: NDArray[Any], width: float) -> NDArray[Any]:
    """The Gaussian mean around each point, over the part of the window that lies on the trace."""
    return blurred(values, width) / blurred(np.ones(len(values)), width)


def blurred(values: NDArray[Any], width: float) -> NDArray[Any]:
    """Convolved with a Gaussian, taking zeros beyond the ends."""
    reach = min(int(4 * width) + 1, len(values))
    window = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    window /= window.sum()
    if reach < 200:
        return np.convolve(values, window)[reach:-reach]
    size = next_fast_len(len(values) + 2 * reach)
    result = ifft(fft(values, size) * fft(window, size))[reach : reach + len(values)]
    return result if np.iscomplexobj(values) else result.real
