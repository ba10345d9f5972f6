"""What a trace's own gaps say of how steep a surface must be to send no light back."""

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr

from turnfill.data.types import Floats
from turnfill.models.profile import harmonics
from turnfill.models.profile.smoothing import smoothed
from turnfill.models.standardised import Standardised

PLACES = 64

_SPOT = 0.05  # marks, over which slopes darken a point
_MOSTLY = 0.6  # a place that is lost in more of the marks is lost for its shape
_FEWEST_EDGES = 8
_LEAST_SCATTER = 0.12  # of the log steepness at which light is lost
_WEIGHT_A_PLACE = 0.4  # neighbouring places are no independent witnesses
_MOST_A_PLACE = 3.0  # dirt and dark material lose points too


def lost_shares(data: Standardised, at: Floats, spacing: float) -> Floats:
    """For each of `PLACES` in the mark, the share of its points that are lost."""
    place = harmonics.bins_of(at, PLACES)
    lost, seen = (
        np.bincount(place[points], minlength=PLACES) for points in (data.gaps, data.valid)
    )
    near = _around(max(0.5 / spacing, 0.5 / PLACES))
    return (near @ lost) / (near @ (lost + seen) + 1e-9)


def gap_evidence(
    data: Standardised, completed: Floats, at: Floats, spacing: float
) -> Callable[[Floats], Floats]:
    """From outlines to the log likelihood that they lose the places which the trace lost.

    The edges of the gaps give the steepness at which light is lost, and its scatter. A place that
    is mostly lost counts against an outline as far as that is too flat there to lose it so often.
    """
    shares, width = lost_shares(data, at, spacing), max(1 / spacing, _SPOT)
    edges = np.flatnonzero((data.gaps[1:] & data.valid[:-1]) | (data.gaps[:-1] & data.valid[1:]))
    if len(edges) < _FEWEST_EDGES or not (mostly := shares > _MOSTLY).any():
        return lambda outlines: np.zeros(len(outlines))
    blur = max(0.6, spacing / 80)
    slopes = np.gradient(smoothed(completed, blur)) * spacing
    steepness = 0.5 * np.log(smoothed(slopes**2, width * spacing).clip(1e-12))
    low, threshold, high = np.quantile(steepness[edges + data.gaps[edges]], [0.16, 0.5, 0.84])
    scatter, spot = max((high - low) / 2, _LEAST_SCATTER), _around(width)[:, mostly]

    def log_likelihood(outlines: Floats) -> Floats:
        size = outlines.shape[1]
        rows = harmonics.derivative(harmonics.grid_rows(PLACES, size).T)
        slopes = outlines @ (rows * harmonics.blur(size, blur / spacing)).T
        chances = log_ndtr((0.5 * np.log(slopes**2 @ spot + 1e-12) - threshold) / scatter)
        short = np.clip(chances - np.log(0.9 * shares[mostly]), -_MOST_A_PLACE, 0)
        return _WEIGHT_A_PLACE * short.sum(axis=1)

    return log_likelihood


def _around(width: float) -> Floats:
    """Gaussian means around the mark, as a symmetric matrix."""
    lags = (np.subtract.outer(*2 * [np.arange(PLACES)]) / PLACES + 0.5) % 1 - 0.5
    weights = np.exp(-0.5 * (lags / width) ** 2)
    return weights / weights.sum(axis=1)
