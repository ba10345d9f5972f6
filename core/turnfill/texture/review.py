"""Where the evaluation itself could give a wrong verdict, and what that rules out."""

from collections.abc import Container, Iterable
from dataclasses import dataclass, field

import numpy as np

from turnfill.data.errors import Reason
from turnfill.data.parameters import PARAMETERS
from turnfill.data.types import Floats
from turnfill.data.units import length_text
from turnfill.recipe import Limit, Recipe
from turnfill.recipe.callouts import Level
from turnfill.texture.plan import Plan
from turnfill.texture.standards import SECTIONS, by_spacing
from turnfill.texture.surface_texture import MapTexture, ProfileTexture

_MOST_LOSS = 0.1  # of the marks' height. ISO 4288's own table takes up to 8 %
_MOST_LEAK = 0.05  # of a parameter
_NEGLIGIBLE_LEAK = 0.02  # as an RMS height, over that of the texture


@dataclass
class Findings:
    reasons: list[Reason] = field(default_factory=list)  # for review
    notes: list[Reason] = field(default_factory=list)
    no_pass: dict[str, str] = field(default_factory=dict)  # by parameter, the code of the cause
    no_fail: dict[str, str] = field(default_factory=dict)


def check_sections(
    found: Findings, plan: Plan, texture: ProfileTexture, names: Iterable[str]
) -> None:
    """`names` are the limited parameters that `texture` evaluates, here and below."""
    held, wanted, cut_off = texture.sections, plan.wanted_sections, texture.filters.l_um
    if cut_off is None or held >= (wanted or SECTIONS):
        return
    holds = f"The trace holds {held} of {wanted or SECTIONS} sections of {length_text(cut_off)}"
    if wanted is None:
        message = f"{holds}, so the R-parameters are taken over less than the standard's length."
        found.notes.append(Reason("short_evaluation_length", message))
        return
    room = int(texture.windows["primary"]["length_um"] / cut_off + 1e-6)
    stated = (
        f"{wanted} to do without a run-in" if room >= wanted else f"{held} if the drawing allows"
    )
    message = (
        f"{holds}, so no limit at this cut-off can pass. Measure"
        f" {length_text((wanted + 1) * cut_off)}, or set sections = {stated}."
    )
    found.notes.append(Reason("too_few_sections", message))
    found.no_pass |= {name: "too_few_sections" for name in names if PARAMETERS[name].scale != "P"}


def check_marks(
    found: Findings, recipe: Recipe, texture: ProfileTexture, low: Iterable[str], marks_um: float
) -> None:
    """A Gaussian filter of nesting index n lets 2^-(n / w)² of the wavelength w through. `low` are
    the parameters that read below their lower limit, here and below."""
    s_um, l_um = texture.filters
    chosen = by_spacing(marks_um).l_um or 0.0
    if recipe.l_filter is None and l_um and (loss := 0.5 ** (l_um / marks_um) ** 2) > _MOST_LOSS:
        key, nesting, remedy = "l_filter", l_um, f'Set l_filter = "{length_text(chosen)}"'
    elif not recipe.s_filter and s_um and (loss := 1 - 0.5 ** (s_um / marks_um) ** 2) > _MOST_LOSS:
        key, nesting, remedy = "s_filter", s_um, 'Set s_filter = "none"'
    else:
        return
    message = (
        f"The default {key} of {length_text(nesting)} takes {100 * loss:.0f} % off the marks, which"
        f" lie {length_text(marks_um)} apart, so the roughness reads too low. {remedy}, or state"
        f" {length_text(nesting)} if the drawing means it."
    )
    found.reasons.append(Reason("filter_cuts_marks", message))
    found.no_fail |= dict.fromkeys(low, "filter_cuts_marks")


def check_elsewhere(
    found: Findings, texture: ProfileTexture, limits: dict[str, Limit], sample: Floats
) -> None:
    """A scratch must not escape by lying beside the sections that are evaluated. `limits` are
    those that hold on them."""
    if not limits or texture.filters.l_um is None:
        return
    for start_um, values in texture.elsewhere(sample):
        for name in filter(values.__contains__, limits):
            value = float(values[name][0])
            if np.isfinite(value) and not limits[name].holds(value):
                message = (
                    f"{name} is {value:.4g} over the sections from {length_text(start_um)} on,"
                    " beside those evaluated, and breaks its limit there. Measure at that place,"
                    " or set sections so that all of the trace counts."
                )
                found.reasons.append(Reason("limit_broken_elsewhere", message))
                return


def check_gaps(found: Findings, level: Level, names: Iterable[str], low: Container[str]) -> None:
    """For a part with an unexplained gap. Wherever that lies, it may hide the extreme height."""
    # A material ratio is read from an extreme if its level counts from one, or in shares of Rz.
    from_extreme = level.share_of_rz > 0 or level.reference_percent in (0, 100)
    for name in names:
        if PARAMETERS[name].is_extreme or (PARAMETERS[name].suffix == "mr" and from_extreme):
            found.no_pass[name] = "unexplained_gaps"
            if name in low and PARAMETERS[name].is_height:
                found.no_fail[name] = "unexplained_gaps"


def check_curvature(
    found: Findings,
    plan: Plan,
    texture: ProfileTexture | MapTexture,
    limits: dict[str, Limit],
    sample: Floats,
    curvature: Floats,
) -> None:
    """A Gaussian filter shifts a curved surface by 0.0175 n² / radius, and with no L-filter all
    of the curvature counts. So one sample is evaluated with it and without."""
    is_map, is_filtered = len(plan.steps_um) == 2, texture.filters.l_um is not None
    if not (is_map or is_filtered):
        return
    heights, leak = texture.scale_limited(sample), texture.scale_limited(curvature)
    if np.linalg.norm(leak) <= _NEGLIGIBLE_LEAK * np.linalg.norm(heights):
        return
    now, without = (
        {name: float(value[0]) for name, value in values.items()}
        for values in (texture.parameters(heights), texture.parameters(heights - leak))
    )
    if limits.keys() - now.keys():
        for values, surface in ((now, sample), (without, sample - curvature)):
            values |= {name: float(at[0]) for name, at in texture.curve_parameters(surface).items()}
    judged = [name for name in limits if name in now]
    turned = [n for n in judged if limits[n].holds(now[n]) != limits[n].holds(without[n])]
    usual = [name for name in now if PARAMETERS[name].suffix in ("a", "q", "z")]
    moved = [name for name in usual if abs(now[name] - without[name]) > _MOST_LEAK * now[name]]
    if not (turned or moved):
        return
    name = (turned or moved)[0]
    forms = '"cylinder" for a shaft or "quadratic" for another shape' if is_map else '"circle"'
    message = (
        f"Curvature counts as texture: {name} is {now[name]:.3g} with it and {without[name]:.3g}"
        f" without. If it is the shape of the part, set form to {forms}."
    )
    if is_filtered or turned:
        found.reasons.append(Reason("curvature_leaks", message))
        found.no_fail |= dict.fromkeys(turned, "curvature_leaks")
    else:
        found.notes.append(Reason("curved_form", message))
