"""The one rule that scales the band, and the check of the band so scaled."""

import numpy as np

from turnfill.data.fill import BAND_SIGMAS, SelfCheck
from turnfill.models.base import Residuals

FEWEST_POINTS = 20
BAND_SCALES = (1.0, 3.0)
LOWEST_COVERAGE = 0.7
LARGEST_RELATIVE_ERROR = 0.8


def band_scale(residuals: Residuals) -> float:
    """What puts 95 % of the hidden points inside the band. It never narrows one: the points that
    were measured are the easier ones."""
    if len(residuals.errors) < FEWEST_POINTS:
        return 1.0
    reached = np.quantile(np.abs(residuals.errors) / np.sqrt(residuals.variances), 0.95)
    return float(np.clip(reached / BAND_SIGMAS, *BAND_SCALES))


def check_band(residuals: Residuals, scale: float, scale_um: float) -> SelfCheck | None:
    """`residuals` are in units of `scale_um`, the RMS height about the form."""
    errors = residuals.errors
    if len(errors) < FEWEST_POINTS:
        return None
    error = float(np.sqrt(np.mean(errors**2)))
    coverage = float(np.mean(errors**2 <= (scale * BAND_SIGMAS) ** 2 * residuals.variances))
    passed = coverage >= LOWEST_COVERAGE and error <= LARGEST_RELATIVE_ERROR
    return SelfCheck(len(errors), error * scale_um, error, coverage, passed)
