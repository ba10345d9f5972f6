"""The model for surfaces with no marks: roughness on several scales."""

import numpy as np

from turnfill.data.prior import Prior
from turnfill.data.types import Mask
from turnfill.gp.optimise import Fit, fit
from turnfill.gp.terms import Terms
from turnfill.models.profile.background import (
    background,
    background_priors,
    local_roughness,
)
from turnfill.models.profile.fitted import LIMITS, ProfileFit
from turnfill.models.profile.outliers import find_outliers
from turnfill.models.profile.sizes import described
from turnfill.models.standardised import Standardised

_START = {"fine_variance": -2.0, "coarse_variance": -1.0, "waviness_variance": -2.0}
_LOOSENESS = 2.5  # with no feed, the scales are only a guess


class RoughModel:
    limits = LIMITS

    def fit(self, data: Standardised, prior: Prior) -> ProfileFit[Fit]:
        return fit_rough(data, "the recipe asks for it")

    def find_outliers(self, data: Standardised, prior: Prior) -> Mask:
        return find_outliers(data, lambda kept, evenly: fit_rough(kept, "", evenly).process)


def fit_rough(data: Standardised, why: str, is_evenly_rough: bool = False) -> ProfileFit[Fit]:
    # A sine of this wavelength would have the same steps between neighbours.
    scale = float(np.clip(2 * np.pi / max(data.step(), 1e-6), 4, max(len(data) / 2, 4)))
    priors = {
        name: (mean, _LOOSENESS * sd) for name, (mean, sd) in background_priors(scale).items()
    }
    fitted = fit(Terms(background(data)), priors, data.heights, data.valid, 12, _START)
    if not is_evenly_rough:
        terms = Terms(background(data, local_roughness(fitted, data, max(scale / 2, 8), None)))
        fitted = fit(terms, priors, data.heights, data.valid, 3, fitted.parameters)
    return ProfileFit(data, fitted, described("rough", None, why, fitted, data))
