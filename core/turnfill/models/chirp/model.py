"""The chirp model, once the recipe describes a chirp that fits the trace."""

from dataclasses import dataclass

import numpy as np

from turnfill.data.errors import RecipeError
from turnfill.data.prior import Prior
from turnfill.data.types import Mask
from turnfill.gp.optimise import Fit
from turnfill.models.base import SizeLimits
from turnfill.models.chirp.checks import found_sweep, review_reasons
from turnfill.models.chirp.chirp import ChirpFit, fit_chirp
from turnfill.models.chirp.sweep import SHORTEST_WAVELENGTH, Sweep
from turnfill.models.profile.fitted import ProfileFit
from turnfill.models.standardised import Standardised

FEWEST_PERIODS = 3
SMALLEST_OUTLIER = 0.05  # of the RMS height


@dataclass(eq=False, kw_only=True)
class FittedChirp(ProfileFit[Fit]):
    chirp: ChirpFit


class ChirpModel:
    limits = SizeLimits(50_000, 30, 30, 0.15, "Export a coarser grid")

    def fit(self, data: Standardised, prior: Prior) -> FittedChirp:
        stated = _stated_sweep(data, prior)
        chirp = fit_chirp(data, stated)
        summary = _described(chirp, data.dx_um, data.scale_um)
        reasons = review_reasons(chirp, data.valid, stated, data.dx_um)
        return FittedChirp(data, chirp.fit, summary, reasons, chirp=chirp)

    def find_outliers(self, data: Standardised, prior: Prior) -> Mask:
        """The points that the fit distrusts, if they also lie far from what the others predict."""
        chirp = fit_chirp(data, _stated_sweep(data, prior))
        wrong = chirp.spikes.copy()
        if wrong.any():
            errors = chirp.fit.predict(data.valid & ~wrong, wrong).mean - data.heights[wrong]
            wrong[chirp.spikes] = np.abs(errors) > SMALLEST_OUTLIER
        return wrong


def _described(chirp: ChirpFit, dx_um: float, scale_um: float) -> dict[str, object]:
    found = found_sweep(chirp)
    return {
        "name": "chirp",
        "feed_um": None,
        "wavelength_start_um": found.start * dx_um,
        "wavelength_end_um": found.end * dx_um,
        "periods": float(chirp.periods[-1]),
        "amplitude_um": float(np.median(chirp.amplitude)) * scale_um,
    }


def _stated_sweep(data: Standardised, prior: Prior) -> Sweep:
    if prior.sweep_um is None:
        raise RecipeError(
            "no_wavelengths",
            "the chirp model needs the standard's first and last wavelength",
            'Set both, such as wavelength_start = "10 um" and wavelength_end = "100 um"',
        )
    (start_um, end_um), points = prior.sweep_um, len(data)
    sweep = Sweep(start_um / data.dx_um, end_um / data.dx_um)
    is_resolved = min(sweep.start, sweep.end) >= SHORTEST_WAVELENGTH
    if not is_resolved or sweep.periods(np.array(points - 1), points) < FEWEST_PERIODS:
        cause = (
            f"a chirp from {start_um:g} to {end_um:g} µm does not fit a trace of "
            f"{points * data.dx_um:g} µm with points {data.dx_um:g} µm apart"
        )
        remedy = (
            "Check wavelength_start, wavelength_end and their units: the trace must hold "
            f"{FEWEST_PERIODS} periods, each of at least {SHORTEST_WAVELENGTH:g} points"
        )
        raise RecipeError("bad_wavelengths", cause, remedy)
    return sweep
