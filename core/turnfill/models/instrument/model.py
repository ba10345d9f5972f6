"""Any model of a profile, with the instrument around its terms.

The model describes the surface, and its noise is the camera's. It is fitted to the export through
the `Observation`, so it predicts the export as well as the surface behind it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from turnfill.data.errors import RecipeError
from turnfill.data.flagged import Flagged
from turnfill.data.instrument import Instrument
from turnfill.data.prior import Prior
from turnfill.data.types import Floats, Mask
from turnfill.gp.kalman.observed import ExportPosterior, SurfacePosterior
from turnfill.gp.observation import Observation
from turnfill.gp.optimise import Fit
from turnfill.models.base import Fitted, HeldOut, Model, Prediction, SizeLimits
from turnfill.models.instrument.operator import check_instrument, observation_of
from turnfill.models.instrument.support import Support, support_of
from turnfill.models.profile.fitted import DRAWS, Posterior, ProfileFit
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
    """Of a model that was fitted to `observed` data.

    A model draws conclusions from the slopes in and around its gaps. So it is shown the complete
    export, or the surface, and never the heights that a filter has bent beside those gaps.
    """

    def __init__(self, own: ProfileFit[Any]) -> None:
        assert own.data.observation is not None
        self._own, self._data, self._observation = own, own.data, own.data.observation
        self._bias = _bias_of_form(own.data, self._observation.complete())
        self.log_likelihood, self.summary = own.log_likelihood, own.summary
        self.reasons, self.notes = own.reasons, own.notes

    def predict(self, wanted: Mask, band_scale: float, rng: np.random.Generator) -> Prediction:
        is_all = np.array_equal(wanted, self._data.gaps)
        posterior = self._in_gaps if is_all else self._own.process.predict(self._data.valid, wanted)
        found = self._shown(self._complete, posterior).predict(wanted, band_scale, rng)
        return replace(found, mean=found.mean + self._bias[wanted])

    def cross_validate(self) -> HeldOut:
        return self._own.cross_validate()

    def unexplained(self, prediction: Prediction) -> Mask | None:
        return self._shown(self._complete, self._in_gaps).unexplained(prediction)

    def restore(self, band_scale: float, rng: np.random.Generator) -> Prediction:
        surface, gaps, mean = self._in_gaps.surface, self._data.gaps, self._surface_mean.copy()
        variance, part = band_scale**2 * surface.variance, _PartOf(surface, mean, gaps)
        if not gaps.any():
            return Prediction(mean, variance, band_scale * surface.centred_draws(DRAWS, rng))
        found = self._shown(mean, part).predict(gaps, band_scale, rng)
        draws = part.whole_draws
        draws *= band_scale
        mean[gaps], variance[gaps], draws[:, gaps] = found.mean, found.variance, found.centred_draws
        return Prediction(mean, variance, draws)

    def unbiased(self) -> Floats | None:
        shares = self._observation.shares
        if shares is None or shares.min() == 1:
            return None
        return (self._complete + self._bias)[self._data.valid]

    @cached_property
    def _in_gaps(self) -> ExportPosterior:
        posterior = self._own.process.predict(self._data.valid, self._data.gaps)
        assert isinstance(posterior, ExportPosterior)
        return posterior

    @cached_property
    def _surface_mean(self) -> Floats:
        return np.asarray(self._in_gaps.surface.mean + self._own.process.baseline)

    @cached_property
    def _complete(self) -> Floats:
        """The valid heights, had the prefilter had every point."""
        seen, before = self._observation, self._surface_mean
        noise = self._in_gaps.surface.noise_mean[:, None]
        change = seen.complete().exported(before, noise) - seen.exported(before, noise)
        return self._data.heights + change

    def _shown(self, heights: Floats, posterior: Posterior) -> Fitted:
        data = replace(self._data, heights=np.where(self._data.valid, heights, 0))
        return replace(self._own, data=data, process=_Solved(self.log_likelihood, posterior))


@dataclass(frozen=True, eq=False)
class _Solved:
    """A process whose posterior is at hand."""

    log_likelihood: float
    posterior: Posterior

    def predict(self, given: Mask, wanted: Mask) -> Posterior:
        return self.posterior


class _PartOf:
    """The surface's posterior at some points. It keeps the whole of its latest draws."""

    def __init__(self, surface: SurfacePosterior, mean: Floats, points: Mask) -> None:
        self._surface, self._points = surface, points
        self.mean, self.variance = mean[points], surface.variance[points]

    def centred_draws(self, count: int, rng: np.random.Generator) -> Floats:
        self.whole_draws = self._surface.centred_draws(count, rng)
        return self.whole_draws[:, self._points]
