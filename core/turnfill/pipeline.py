"""The steps from a measurement to its result, the same for every caller."""

import time
from dataclasses import asdict
from typing import Any, Literal

import numpy as np

from turnfill.data.errors import FitError
from turnfill.data.fill import BAND_SIGMAS, Fill, Restored, filled_points
from turnfill.data.flagged import Flag, Flagged, count_flags
from turnfill.data.measurement import HeightMap, Measurement, Profile
from turnfill.flagging.selection import flag
from turnfill.imputation.driver import fill
from turnfill.recipe import Recipe
from turnfill.recipe.attachments import with_attachments
from turnfill.results.notes import recipe_notes
from turnfill.results.result import HEIGHTS, RestoredProfile, Result
from turnfill.texture.evaluation import assess
from turnfill.texture.intervals import Interval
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
    measured = assess(flagged, filled, recipe)
    restored = assess(flagged, filled, recipe, is_restored=True) if filled.restored else None
    judged = restored if recipe.judge_restored else measured
    findings = (judged or measured).findings
    reasons = tuple(dict.fromkeys((*flagged.reasons, *filled.reasons, *findings.reasons)))
    status: Literal["ok", "review"] = "review" if reasons else "ok"
    texture = judged.texture if judged else {}
    limits = judge_limits(
        texture, recipe.limits, status, recipe.uncertainty, findings.no_pass, findings.no_fail
    )
    notes = dict.fromkeys((*filled.notes, *measured.findings.notes, *recipe_notes(recipe, texture)))
    return Result(
        status=status,
        reasons=reasons,
        verdict=overall_verdict(limits),
        limits=limits,
        texture=measured.texture,
        evaluation=measured.evaluation | {"notes": [asdict(note) for note in notes]},
        flags=count_flags(filled.flags),
        model=dict(filled.model),
        fit_seconds=fit_seconds,
        log_likelihood_per_point=float(filled.log_likelihood_per_point),
        likelihood_gain=float(filled.likelihood_gain),
        check=filled.check,
        trace=flagged.trace,
        identity=recipe.identity,
        unexplained_gaps=filled.unexplained_gaps,
        restored=_restored(filled.restored, restored.texture)
        if filled.restored and restored
        else None,
        recipe=recipe,
        dx_um=flagged.dx_um,
        dy_um=flagged.dy_um,
        x_um=flagged.x0_um + flagged.dx_um * np.arange(filled.flags.shape[-1]),
        flag=filled.flags,
        **_heights(flagged, filled),
    )


def _heights(flagged: Flagged, filled: Fill) -> dict[str, Any]:
    gaps = np.flatnonzero(filled_points(filled.flags))
    measured = np.where(filled.flags == Flag.VALID, flagged.z_um, np.nan).astype(float, copy=False)
    mean, reach = filled.mean_um.take(gaps), BAND_SIGMAS * filled.sigma_um.take(gaps)
    sample = filled.draws_um[0] if len(gaps) else mean
    columns = {}
    for name, values in zip(HEIGHTS, (sample, mean, mean - reach, mean + reach), strict=True):
        columns[name] = measured if name == HEIGHTS[-1] else measured.copy()
        columns[name].put(gaps, values)
    return columns


def _restored(restored: Restored, texture: dict[str, Interval]) -> RestoredProfile:
    reach = BAND_SIGMAS * restored.sigma_um
    return RestoredProfile(
        texture=texture,
        z_um=restored.draws_um[0].copy(),  # a view would keep every sample in memory
        mean_um=restored.mean_um,
        lower_um=restored.mean_um - reach,
        upper_um=restored.mean_um + reach,
    )


def _refuse_unless_finite(filled: Fill) -> None:
    gaps, on_part = filled_points(filled.flags), filled.flags != Flag.OFF_PART
    sums = [values.sum(where=gaps) for values in (filled.mean_um, filled.sigma_um)]
    sums.append(filled.draws_um.sum())
    if (restored := filled.restored) is not None:
        arrays = (restored.mean_um, restored.sigma_um, restored.draws_um)
        sums += [values.sum(where=on_part) for values in arrays]
    if not np.isfinite(sums).all():
        raise FitError(
            "fit_not_finite",
            "The model gave heights that are not numbers",
            "Check the heights and their unit, or choose another model",
        )
