"""The steps from a measurement to its result, the same for every caller."""

import time
from dataclasses import replace
from typing import Literal

import numpy as np

from turnfill.data.errors import FitError
from turnfill.data.fill import BAND_SIGMAS, Fill, filled_points
from turnfill.data.flagged import Flag, Flagged, count_flags
from turnfill.data.measurement import HeightMap, Measurement, Profile
from turnfill.data.parameters import PARAMETERS
from turnfill.flagging.selection import flag
from turnfill.imputation.driver import fill
from turnfill.recipe import Recipe
from turnfill.recipe.attachments import with_attachments
from turnfill.results.result import RestoredProfile, Result
from turnfill.texture.evaluation import assess
from turnfill.texture.plan import plan_texture
from turnfill.texture.verdict import judge_limits, overall_verdict


def impute(measurement: Measurement, recipe: Recipe | None = None) -> Result:
    """Flags a profile or map, fills its gaps and judges its texture.

    Raises TurnfillError, with the cause and the remedy, where no result can be given.
    """
    if not isinstance(measurement, Profile | HeightMap):
        raise TypeError(
            f"impute takes a Profile or a HeightMap, not {type(measurement).__name__}: "
            "use turnfill.read(path) for a file, or turnfill.Profile(z_um, dx_um) for an array"
        )
    recipe = (Recipe() if recipe is None else recipe).with_header(measurement.header)
    return fill_and_assess(flag(measurement, recipe), with_attachments(recipe))


def fill_and_assess(flagged: Flagged, recipe: Recipe) -> Result:
    plan_texture(flagged, recipe)  # a filter that does not fit is refused before the costly step
    started = time.perf_counter()
    filled = fill(flagged, recipe)
    return build_result(flagged, recipe, filled, time.perf_counter() - started)


def build_result(flagged: Flagged, recipe: Recipe, filled: Fill, fit_seconds: float) -> Result:
    """All that follows the fit."""
    _refuse_unless_finite(filled)
    texture, evaluation = assess(flagged, filled, recipe, plan_texture(flagged, recipe))
    reasons = tuple(dict.fromkeys((*flagged.reasons, *filled.reasons)))
    status: Literal["ok", "review"] = "review" if reasons else "ok"
    restored = _restored(flagged, filled, recipe)
    judged = (restored.texture if restored else {}) if recipe.judge_restored else texture
    extremes = [name for name in recipe.limits if PARAMETERS[name].is_extreme]
    no_pass = dict.fromkeys(extremes if filled.unexplained_gaps else (), "unexplained_gaps")
    limits = judge_limits(judged, recipe.limits, status, no_pass=no_pass)

    gaps, valid = filled_points(filled.flags), filled.flags == Flag.VALID
    mean = np.where(valid, flagged.z_um, np.nan).astype(float, copy=False)
    mean[gaps] = filled.mean_um[gaps]
    sample, lower, upper = mean.copy(), mean.copy(), mean.copy()
    if gaps.any():
        reach = BAND_SIGMAS * filled.sigma_um[gaps]
        sample[gaps] = filled.draws_um[0]
        lower[gaps] -= reach
        upper[gaps] += reach
    return Result(
        status=status,
        reasons=reasons,
        verdict=overall_verdict(limits),
        limits=limits,
        texture=texture,
        evaluation=evaluation,
        flags=count_flags(filled.flags),
        model=dict(filled.model),
        fit_seconds=fit_seconds,
        log_likelihood_per_point=float(filled.log_likelihood_per_point),
        likelihood_gain=float(filled.likelihood_gain),
        check=filled.check,
        trace=flagged.trace,
        identity=recipe.identity,
        unexplained_gaps=filled.unexplained_gaps,
        restored=restored,
        recipe=recipe,
        dx_um=flagged.dx_um,
        dy_um=flagged.dy_um,
        x_um=flagged.x0_um + flagged.dx_um * np.arange(mean.shape[-1]),
        z_um=sample,
        mean_um=mean,
        lower_um=lower,
        upper_um=upper,
        flag=filled.flags,
    )


def _restored(flagged: Flagged, filled: Fill, recipe: Recipe) -> RestoredProfile | None:
    if (restored := filled.restored) is None:
        return None
    on_part = filled.flags != Flag.OFF_PART
    flags = np.where(on_part, Flag.NOT_MEASURED, Flag.OFF_PART).astype(np.uint8)
    whole = replace(
        filled, flags=flags, mean_um=restored.mean_um, draws_um=restored.draws_um[:, on_part]
    )
    reach = BAND_SIGMAS * restored.sigma_um
    return RestoredProfile(
        texture=assess(flagged, whole, recipe, plan_texture(flagged, recipe))[0],
        z_um=restored.draws_um[0],
        mean_um=restored.mean_um,
        lower_um=restored.mean_um - reach,
        upper_um=restored.mean_um + reach,
    )


def _refuse_unless_finite(filled: Fill) -> None:
    gaps = filled_points(filled.flags)
    arrays = (filled.mean_um[gaps], filled.sigma_um[gaps], filled.draws_um)
    if not all(np.isfinite(values.sum(dtype=float)) for values in arrays):
        raise FitError(
            "fit_not_finite",
            "The model gave heights that are not numbers",
            "Check the heights and their unit, or choose another model",
        )
