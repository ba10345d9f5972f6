"""Fills one trace of a map, from the trace itself and from the rows beside it."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from turnfill.data.fill import Fill, filled_points
from turnfill.data.flagged import Flagged, Surroundings
from turnfill.data.types import Floats, Mask
from turnfill.gp.vecchia.kriging import NeighbourCounts
from turnfill.gp.vecchia.posterior import Posterior
from turnfill.imputation.calibration import LOWEST_COVERAGE, check_reasons
from turnfill.imputation.profile import fill_profile
from turnfill.imputation.review import large_gap_reasons
from turnfill.models.areal.areal import ArealFit
from turnfill.models.areal.holdout import rehearse
from turnfill.recipe import Recipe

_FIT_POINTS, _REHEARSAL_POINTS = 2500, 1000
_EFFORT = NeighbourCounts(14, 48)
_FEWEST_NEIGHBOURS = 300  # valid pixels beside the trace
_LEAST_GAIN = 1.01
_ERROR_CORRELATION = 0.8  # both models have seen the trace, so they are no independent witnesses


def fill_trace(flagged: Flagged, recipe: Recipe) -> Fill:
    """The trace's own model knows the shape of a mark, and the areal one how this mark goes on
    along the lay. Each gap goes to the one that is surer of it."""
    alone, around = fill_profile(flagged, recipe), flagged.surroundings
    gaps = filled_points(alone.flags)
    if around is None or not gaps.any():
        return alone
    z_um, filled = around.z_um.astype(float), np.zeros(around.z_um.shape, bool)
    filled[around.rows[gaps], around.columns[gaps]] = True
    z_um[filled] = np.nan  # the trace's outliers too
    large = large_gap_reasons(z_um, around.dx_um, around.dy_um, recipe, filled)
    reasons = tuple({reason.code: reason for reason in (*large, *alone.reasons)}.values())
    alone = replace(alone, model={**alone.model, "gain_over_trace_alone": 1.0}, reasons=reasons)
    neighbours = np.isfinite(z_um).sum() - np.isfinite(flagged.z_um).sum()
    is_published = recipe.model == "spectral-mixture"  # which is kept as it was published
    if is_published or neighbours < _FEWEST_NEIGHBOURS or not alone.sigma_um[gaps].all():
        return alone
    return _with_neighbours(alone, replace(around, z_um=z_um), gaps, recipe.seed)


def _with_neighbours(alone: Fill, around: Surroundings, gaps: Mask, seed: int) -> Fill:
    missing = np.isnan(around.z_um)
    surface = ArealFit.fit(around.z_um, missing, around.dx_um, around.dy_um, _FIT_POINTS)
    widening, check = rehearse(surface, missing, _REHEARSAL_POINTS)
    if check is None or check.coverage < LOWEST_COVERAGE:
        return alone
    targets = np.ravel_multi_index((around.rows[gaps], around.columns[gaps]), missing.shape)
    # Another stream than the trace's own draws came from, so that the two are independent.
    areal = surface.posterior(targets, [_EFFORT], len(alone.draws_um), widening, (seed, 1))
    weights = _areal_weights(alone.sigma_um[gaps] ** 2, areal.variance, gaps)
    blended = _blend(alone, areal, weights, gaps)
    gain = float(np.linalg.norm(alone.sigma_um[gaps]) / np.linalg.norm(blended.sigma_um[gaps]))
    if not gain > _LEAST_GAIN:
        return alone
    model = {**alone.model, "gain_over_trace_alone": gain, "areal": surface.described(widening)}
    if weights.mean() < 0.5:
        return replace(blended, model=model)
    kept = tuple(reason for reason in alone.reasons if reason not in check_reasons(alone.check))
    return replace(blended, model=model, check=check, reasons=kept + check_reasons(check))


def _areal_weights(own: Floats, areal: Floats, gaps: Mask) -> Floats:
    """One weight for a whole gap, so that the blend adds no roughness of its own."""
    gap = ndimage.label(gaps)[0][gaps] - 1
    odds = (np.bincount(gap, own) / np.bincount(gap, areal)) ** 3
    return (odds / (1 + odds))[gap]


def _blend(alone: Fill, areal: Posterior, weights: Floats, gaps: Mask) -> Fill:
    mean_um, sigma_um = alone.mean_um.copy(), alone.sigma_um.copy()
    mean_um[gaps] += weights * (areal.mean - mean_um[gaps])
    own_um, areal_um = (1 - weights) * sigma_um[gaps], weights * np.sqrt(areal.variance)
    independent = own_um**2 + areal_um**2
    sigma_um[gaps] = np.sqrt(independent + 2 * _ERROR_CORRELATION * own_um * areal_um)
    own = alone.draws_um - alone.mean_um[gaps]
    centred_draws = (1 - weights) * own + weights * areal.centred_draws.T
    draws_um = mean_um[gaps] + centred_draws * (sigma_um[gaps] / np.sqrt(independent))
    return replace(alone, mean_um=mean_um, sigma_um=sigma_um, draws_um=draws_um)
