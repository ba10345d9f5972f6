"""The model for surfaces with no marks: roughness on several scales."""

import numpy as np

from turnfill.gp.optimise import Fit, fit
from turnfill.gp.terms import Terms
from turnfill.models.base import Standardised
from turnfill.models.profile.background import background, background_priors, local_roughness

_START = {"fine_variance": -2.0, "coarse_variance": -1.0, "waviness_variance": -2.0}
_LOOSENESS = 3  # with no feed, the scales are only a guess


def fit_rough(series: Standardised) -> list[Fit]:
    """One fit that is as rough everywhere, and one that is rougher where the trace is."""
    # A sine of this wavelength would have the same steps between neighbours.
    scale = float(np.clip(2 * np.pi / max(series.step(), 1e-6), 4, max(len(series) / 2, 4)))
    priors = {
        name: (mean, _LOOSENESS * sd) for name, (mean, sd) in background_priors(scale).items()
    }
    data = series.heights, series.valid
    even = fit(Terms(background(series)), priors, *data, 12, _START)
    local = local_roughness(even, series, max(scale / 2, 8), None)
    return [even, fit(Terms(background(series, local)), priors, *data, 3, even.parameters)]
