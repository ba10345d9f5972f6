"""The texture of a fill: each parameter on the posterior samples, and what was evaluated."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from turnfill.data.errors import Reason
from turnfill.data.fill import Fill, filled_points
from turnfill.data.flagged import Flagged
from turnfill.data.parameters import PARAMETERS
from turnfill.recipe import Limit, Recipe
from turnfill.texture import review
from turnfill.texture.intervals import Interval, intervals
from turnfill.texture.levelling import Samples
from turnfill.texture.material_ratio import SUFFIXES
from turnfill.texture.plan import Plan, plan_texture
from turnfill.texture.surface_texture import MapTexture, ProfileTexture, Values
from turnfill.texture.verdict import position_of

# The robust filter and the sorting cost more than all else. Unless a limit rests on them, so few
# samples of a profile or a map get them, and their intervals are a little wider for it.
_FEW_SAMPLES = {1: 8, 2: 4}


@dataclass(frozen=True)
class Assessment:
    texture: dict[str, Interval]
    evaluation: dict[str, Any]  # as in result.json, but for the notes
    findings: review.Findings


def assess(flagged: Flagged, fill: Fill, recipe: Recipe, is_restored: bool = False) -> Assessment:
    """Of the filled export, or of the surface before the instrument."""
    fitted = fill.model.get("feed_um")
    marks_um = float(fitted) if isinstance(fitted, float | int | np.floating) else None
    plan = plan_texture(flagged, recipe, marks_um, is_restored)
    samples = _samples(fill, plan, is_restored)
    common: ProfileTexture | MapTexture
    if flagged.dy_um is None:
        common = ProfileTexture(plan, plan.filters, flagged.x0_um)
    else:
        common = MapTexture(plan, samples.on_part)
    own = {name: ProfileTexture(plan, at, flagged.x0_um) for name, at in plan.own_filters.items()}

    is_limited = any(PARAMETERS[name].suffix in SUFFIXES for name in recipe.limits)
    few = len(samples) if is_limited else min(len(samples), _FEW_SAMPLES[len(plan.steps_um)])
    values = _joined(map(common, samples.blocks()))
    values |= _joined(map(common.curve_parameters, samples.blocks(few)))
    for name, evaluator in own.items():
        values.pop(name, None)
        if name in (own_values := _joined(map(evaluator, samples.blocks()))):
            values[name] = own_values[name]
    undefined = [name for name, column in values.items() if not np.isfinite(column).all()]
    texture = intervals(
        {name: values[name] for name in PARAMETERS if name in values and name not in undefined}
    )

    findings = review.Findings(notes=list(plan.notes))
    sample = next(samples.blocks(1))
    curvature = samples.curvature(sample)
    shared = [name for name in recipe.limits if name not in own]
    low = _below_their_limits(recipe.limits, texture)
    for evaluated, judged in ((common, shared), *((at, [name]) for name, at in own.items())):
        limits = {name: recipe.limits[name] for name in judged}
        if isinstance(evaluated, ProfileTexture):
            review.check_sections(findings, plan, evaluated, judged)
            review.check_elsewhere(findings, evaluated, _unbroken(limits, texture), sample)
            if spacing_um := marks_um or recipe.feed:
                review.check_marks(
                    findings, recipe, evaluated, low.intersection(judged), spacing_um
                )
        review.check_curvature(findings, plan, evaluated, limits, sample, curvature)
    if fill.unexplained_gaps:
        review.check_gaps(findings, plan.level, recipe.limits, low)
    if undefined:
        message = f"Not defined on this surface, and left out: {', '.join(undefined)}."
        findings.notes.append(Reason("undefined_parameters", message))

    evaluation = {
        "standard": plan.standard,
        "form": plan.form,
        **_settings(common),
        "prefilter_um": None if is_restored else recipe.prefilter,
        "core_filter": common.core_filter,
        "mr_level": str(plan.level),
        "samples": len(samples),
        "curve_samples": few,
        "own_settings": {name: _settings(evaluator) for name, evaluator in own.items()},
    }
    return Assessment(texture, evaluation, findings)


def _samples(fill: Fill, plan: Plan, is_restored: bool) -> Samples:
    bounds = plan.on_part
    if is_restored and fill.restored is not None:
        mean, draws = fill.restored.mean_um[bounds], fill.restored.draws_um[:, bounds[0]]
        return Samples(mean, np.ones(len(mean), bool), draws, plan.form, plan.steps_um)
    gaps, draws = filled_points(fill.flags), fill.draws_um
    if gaps.ndim == 1:  # only a profile has gaps beyond its bounds
        draws = draws[:, gaps[: bounds[0].start].sum() : gaps[: bounds[0].stop].sum()]
    return Samples(fill.mean_um[bounds], gaps[bounds], draws, plan.form, plan.steps_um)


def _joined(blocks: Iterable[Values]) -> Values:
    found = list(blocks)
    return {name: np.concatenate([block[name] for block in found]) for name in found[0]}


def _unbroken(limits: dict[str, Limit], texture: dict[str, Interval]) -> dict[str, Limit]:
    return {
        name: at for name, at in limits.items() if position_of(texture.get(name), at) == "inside"
    }


def _below_their_limits(limits: Mapping[str, Limit], texture: dict[str, Interval]) -> set[str]:
    return {n for n, at in limits.items() if n in texture and texture[n]["value"] < at.span[0]}


def _settings(texture: ProfileTexture | MapTexture) -> dict[str, Any]:
    filters = dict(zip(("s_filter_um", "l_filter_um"), texture.filters, strict=True))
    return filters | dict.fromkeys(("primary", "roughness", "area")) | texture.windows
