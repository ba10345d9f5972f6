"""Any model of a profile, with the instrument around its terms.

The model describes the surface, and its noise is the camera's. It is fitted to the export through
the `Observation`, so it predicts the export as well as the surface behind it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from turnfill.data.errors import RecipeError
from turnfill.data.flagged import Flagged
from turnfill.data.instrument import Instrument
from turnfill.data.prior import Prior
from turnfill.data.types import Floats, Mask
from turnfill.gp.kalman.observed import SurfacePosterior
from turnfill.gp.observation import Observation
from turnfill.gp.optimise import Fit
from turnfill.models.base import Fitted, HeldOut, Model, Prediction, SizeLimits
from turnfill.models.instrument.operator import check_instrument, observation_of
from turnfill.models.instrument.support import Support, support_of
from turnfill.models.profile.fitted import DRAWS, ProfileFit
from turnfill.models.standardised import Standardised


def through_instrument(model: Model, prior: Prior, flagged: Flagged) -> Model:
    if prior.instrument is None:
        return model
    check_instrument(prior.instrument, flagged)
    if flagged.dy_um is not None:
        return model
    return _Observed(model, prior.instrument, support_of(flagged, prior.instrument.prefilter_um))


@dataclass(frozen=True, eq=False)
class _Observed:
    own: Model
    instrument: Instrument
    support: Support

    @property
    def limits(self) -> SizeLimits:
        return self.own.limits

    def find_outliers(self, data: Standardised, prior: Prior) -> Mask:
        return self.own.find_outliers(data, prior)

    def fit(self, data: Standardised, prior: Prior) -> Fitted:
        own = self.own.fit(observed(data, self.instrument, self.support), prior)
        if not isinstance(own, ProfileFit) or not isinstance(own.process, Fit):
            cause = "this model cannot allow for prefilter, lateral_period_limit or transfer"
            raise RecipeError("bad_instrument", cause, 'Set model = "auto", or remove those keys')
        return ObservedFit(own)


def observed(data: Standardised, instrument: Instrument, support: Support) -> Standardised:
    """The form has been through the prefilter too: beside a gap, a tilt gives a bias."""
    observation = observation_of(instrument, data, support.shares)
    bias = _bias_of_form(data, observation, support.offsets_um)
    heights = np.where(data.valid, data.heights - bias, 0)
    return replace(data, heights=heights, observation=observation)


def _bias_of_form(data: Standardised, seen: Observation, offsets_um: Floats | float = 0) -> Floats:
    filtered_um = replace(seen, blur=np.ones(1)).exported(data.form_um + offsets_um)
    return (filtered_um - data.form_um) / data.scale_um


class ObservedFit(Fitted):
    """Of a model that was fitted to `observed` data."""

    def __init__(self, own: ProfileFit[Fit]) -> None:
        assert own.data.observation is not None
        self._own, self._observation = own, own.data.observation
        self._bias = _bias_of_form(own.data, self._observation.complete())
        self.log_likelihood, self.summary = own.log_likelihood, own.summary
        self.reasons, self.notes = own.reasons, own.notes

    def predict(self, wanted: Mask, band_scale: float, rng: np.random.Generator) -> Prediction:
        found = self._own.predict(wanted, band_scale, rng)
        return replace(found, mean=found.mean + self._bias[wanted])

    def cross_validate(self) -> HeldOut:
        return self._own.cross_validate()

    def unexplained(self, prediction: Prediction) -> Mask | None:
        return self._own.unexplained(prediction)

    @cached_property
    def _surface(self) -> SurfacePosterior:
        fit, seen = self._own.process, self._observation
        values = fit.heights - seen.exported(fit.baseline)
        surface = SurfacePosterior(fit.covariance, seen, values, self._own.data.valid)
        surface.mean += fit.baseline
        return surface

    def restore(self, band_scale: float, rng: np.random.Generator) -> Prediction:
        """Hidden points cannot test what the instrument did not pass, so they only widen this."""
        surface, band_scale = self._surface, max(band_scale, 1.0)
        draws = surface.centred_draws(DRAWS, rng)
        draws *= band_scale
        return Prediction(surface.mean, band_scale**2 * surface.variance, draws)

    def unbiased(self) -> Floats | None:
        data, seen = self._own.data, self._observation
        if seen.shares is None or seen.shares.min() == 1:
            return None
        before = self._surface.mean, self._surface.noise_mean[:, None]
        change = seen.complete().exported(*before) - seen.exported(*before)
        return (data.heights + change + self._bias)[data.valid]
