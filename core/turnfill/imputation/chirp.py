"""Fills a chirp, after making sure that the recipe describes one that fits the trace."""

from dataclasses import replace

import numpy as np

from turnfill.data.errors import FitError, RecipeError
from turnfill.data.fill import BAND_SIGMAS, Fill, filled_points
from turnfill.data.flagged import Flag, Flagged
from turnfill.data.types import Mask
from turnfill.imputation.calibration import FEWEST_POINTS, folds_like_gaps, try_out
from turnfill.imputation.conclusion import conclude_fill
from turnfill.models.base import Standardised, series_of
from turnfill.models.chirp.checks import doubts, found_sweep
from turnfill.models.chirp.chirp import ChirpFit, fit_chirp
from turnfill.models.chirp.sweep import SHORTEST_WAVELENGTH, Sweep
from turnfill.recipe import Recipe

FEWEST_PERIODS = 3
FEWEST_VALID_POINTS = 30
MOST_POINTS = 50_000
# A fine standard is smoother than any of the model's processes, so its band may shrink too.
WIDENING_RANGE = (0.5, 3.0)
SMALLEST_OUTLIER = 0.05  # of the RMS height
TYPICAL_SPREAD = (0.75, 1.25)


def fill_chirp(flagged: Flagged, recipe: Recipe) -> Fill:
    stated = _stated_sweep(flagged, recipe)
    if recipe.detect_outliers:
        flagged = _without_outliers(flagged, stated)
    series = series_of(flagged)
    fits = fit_chirp(series, stated)
    widening = _widening(fits[0], series, filled_points(flagged.flags))
    filled = conclude_fill(
        flagged,
        series,
        [one.fit for one in fits],
        _described(fits[0], flagged.dx_um, series.scale_um),
        doubts(fits[0], series.valid, stated, flagged.dx_um),
        recipe.seed,
        widening_range=(widening, widening),
    )
    return _with_typical_draw_first(filled)


def _widening(chirp: ChirpFit, series: Standardised, gaps: Mask) -> float:
    """What puts 95 % of the self check's points inside the band. The tail beyond is no warning
    here: it comes from hiding the lone crests that pin down the short periods."""
    trial = try_out(chirp.fit, series, folds_like_gaps(series.valid, gaps))
    if len(trial.errors) < FEWEST_POINTS:
        return 1.0
    reached = np.quantile(np.abs(trial.errors) / np.sqrt(trial.variances), 0.95)
    return float(np.clip(reached / BAND_SIGMAS, *WIDENING_RANGE))


def _without_outliers(flagged: Flagged, stated: Sweep) -> Flagged:
    """The points that the fit distrusts, if they also lie far from what the others predict."""
    series = series_of(flagged)
    chirp = fit_chirp(series, stated)[0]
    wrong = chirp.spikes.copy()
    if wrong.any():
        errors = chirp.fit.predict(series.valid & ~wrong, wrong).mean - series.heights[wrong]
        wrong[chirp.spikes] = np.abs(errors) > SMALLEST_OUTLIER
    z_um, flags = flagged.z_um.copy(), flagged.flags.copy()
    z_um[wrong], flags[wrong] = np.nan, Flag.OUTLIER
    return replace(flagged, z_um=z_um, flags=flags)


def _with_typical_draw_first(filled: Fill) -> Fill:
    """A chirp's uncertainty lies mostly in the phase of a few periods, so one draw may be far
    tamer or wilder than the band. The one that is written out should be neither."""
    gaps = filled_points(filled.flags)
    distances = np.linalg.norm(filled.draws_um - filled.mean_um[gaps], axis=1)
    spread = distances / (np.linalg.norm(filled.sigma_um[gaps]) or 1.0)
    typical = (spread > TYPICAL_SPREAD[0]) & (spread < TYPICAL_SPREAD[1])
    return replace(filled, draws_um=np.roll(filled.draws_um, -typical.argmax(), axis=0))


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


def _stated_sweep(flagged: Flagged, recipe: Recipe) -> Sweep:
    start_um, end_um, points = recipe.wavelength_start, recipe.wavelength_end, len(flagged.z_um)
    if start_um is None or end_um is None:
        raise RecipeError(
            "no_wavelengths",
            "the chirp model needs the standard's first and last wavelength",
            'Set both, such as wavelength_start = "10 um" and wavelength_end = "100 um"',
        )
    if (valid := int(np.isfinite(flagged.z_um).sum())) < FEWEST_VALID_POINTS:
        cause = f"{valid} points are valid, and a chirp needs at least {FEWEST_VALID_POINTS}"
        raise FitError("too_few_points", cause, "Measure again, with fewer gaps")
    if points > MOST_POINTS:
        cause = f"the trace has {points:,} points, above the chirp model's {MOST_POINTS:,}"
        raise FitError("too_many_points", cause, "Export a coarser grid")
    sweep = Sweep(start_um / flagged.dx_um, end_um / flagged.dx_um)
    is_resolved = min(sweep.start, sweep.end) >= SHORTEST_WAVELENGTH
    if not is_resolved or sweep.periods(np.array(points - 1), points) < FEWEST_PERIODS:
        cause = (
            f"a chirp from {start_um:g} to {end_um:g} µm does not fit a trace of "
            f"{points * flagged.dx_um:g} µm with points {flagged.dx_um:g} µm apart"
        )
        remedy = (
            "Check wavelength_start, wavelength_end and their units: the trace must hold "
            f"{FEWEST_PERIODS} periods, each of at least {SHORTEST_WAVELENGTH:g} points"
        )
        raise RecipeError("bad_wavelengths", cause, remedy)
    return sweep
