"""Which filters suit a measurement, and over what length it is evaluated. Heights play no part."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from turnfill.data.errors import Reason, RecipeError
from turnfill.data.flagged import Flag, Flagged
from turnfill.data.runs import runs
from turnfill.data.types import Floats, Mask
from turnfill.recipe import Recipe
from turnfill.recipe.callouts import DEFAULT_LEVEL, Level, parse_level
from turnfill.texture.room import Room, applied_l_filter, applied_s_filter, refuse_misfits
from turnfill.texture.standards import (
    SECTIONS,
    Filters,
    by_spacing,
    s_filter_with,
    standard_filters,
)

_RUN_IN = 0.9  # in nesting indices, at both ends together: a trace may be a few points short


@dataclass(frozen=True)
class Plan:
    """`on_part` has a slice for each axis: the part's bounds in a map, or a profile's longest
    stretch on the part. `steps_um` are in the same order."""

    form: str
    filters: Filters  # as they are applied
    own_filters: dict[str, Filters]  # by parameter, where its limit calls for others
    standard: str | None
    sections: int | None  # as the recipe states them
    level: Level
    on_part: tuple[slice, ...]
    steps_um: tuple[float, ...]
    notes: tuple[Reason, ...]

    @property
    def wanted_sections(self) -> int | None:
        return self.sections or (SECTIONS if self.standard else None)

    def window(self, points: int, nesting_points: float) -> tuple[slice, int]:
        """The evaluation length and its number of sections. A stated number of them starts after
        the run-in, as on a stylus instrument, and else they fill the middle of the trace."""
        if self.wanted_sections is None:
            return section_window(points, nesting_points)
        # Whoever states a number of sections may spend the run-in on them.
        run_in = 0.0 if self.sections else _RUN_IN
        middle, sections = section_window(points, nesting_points, self.wanted_sections, run_in)
        start = min(middle.start, round(nesting_points / 2))
        return slice(start, start + middle.stop - middle.start), sections


def plan_texture(
    flagged: Flagged, recipe: Recipe, marks_um: float | None = None, is_restored: bool = False
) -> Plan:
    """`marks_um` is the spacing that the fit found. Raises RecipeError where the recipe cannot be
    followed, such as for a nesting index that the user chose and that does not fit."""
    recipe.refuse_if_incomplete()
    on_part = flagged.flags != Flag.OFF_PART
    bounds, steps, notes = _bounds(on_part), _steps(flagged.dx_um, flagged.dy_um), []
    if flagged.dy_um is None:
        if on_part[bounds].size < on_part.sum():
            message = "The trace leaves the part. Only its longest stretch on it was evaluated."
            notes.append(Reason("longest_stretch", message))
        common, own = _profile_filters(recipe, marks_um)
    elif recipe.judge_restored:
        cause = "judge_restored is set, but only a profile is restored"
        raise RecipeError("bad_recipe", cause, 'Set extent to "profile", or take it back')
    else:
        common, own = Filters(recipe.s_filter, recipe.l_filter), {}
    length = min((axis.stop - axis.start) * step for axis, step in zip(bounds, steps, strict=True))
    room = Room("trace" if flagged.dy_um is None else "map's shorter side", length, max(steps))
    prefilter = None if is_restored else recipe.prefilter
    refuse_misfits(recipe, room)

    def applied(wanted: Filters) -> Filters:
        s_um, s_notes = applied_s_filter(wanted.s_um, prefilter, room, not recipe.judge_restored)
        l_um, l_notes = applied_l_filter(wanted, room)
        notes.extend(s_notes + l_notes)
        return Filters(s_um, l_um)

    is_round = recipe.form in ("circle", "cylinder")
    return Plan(
        form=("circle", "cylinder")[len(steps) - 1] if is_round else recipe.form,
        filters=applied(common),
        own_filters={name: applied(filters) for name, filters in own.items()},
        standard=recipe.standard if flagged.dy_um is None else None,
        sections=recipe.sections,
        level=parse_level("mr_level", recipe.mr_level or DEFAULT_LEVEL),
        on_part=bounds,
        steps_um=steps,
        notes=tuple(dict.fromkeys(notes)),
    )


def recorded_plan(
    evaluation: Mapping[str, Any], recipe: Mapping[str, Any], grid: Mapping[str, Any], z_um: Floats
) -> Plan:
    """That of a written result, from those keys of its result.json and its heights."""
    return Plan(
        form=evaluation["form"],
        filters=Filters(evaluation["s_filter_um"], evaluation["l_filter_um"]),
        own_filters={},
        standard=evaluation.get("standard"),
        sections=recipe.get("sections", {}).get("value"),
        level=parse_level("mr_level", evaluation.get("mr_level", DEFAULT_LEVEL)),
        on_part=_bounds(np.isfinite(z_um)),
        steps_um=_steps(grid["dx_um"], grid["dy_um"]),
        notes=(),
    )


def section_window(
    points: int, nesting_points: float, most: float = math.inf, run_in: float = 1.0
) -> tuple[slice, int]:
    """As many whole sections as leave half the run-in at each end, or else one, in the middle."""
    sections = int(max(1, min(most, math.floor(points / nesting_points + 1e-6 - run_in))))
    evaluated = min(round(sections * nesting_points), points)
    start = (points - evaluated) // 2
    return slice(start, start + evaluated), sections


def inner_window(points: int, nesting_points: float) -> slice:
    """All but half a nesting index at each end, and at least one nesting index."""
    margin = round(min(nesting_points, points - nesting_points) / 2)
    return slice(margin, points - margin)


def _profile_filters(recipe: Recipe, marks_um: float | None) -> tuple[Filters, dict[str, Filters]]:
    if recipe.standard is None:
        return Filters(recipe.s_filter, recipe.l_filter or by_spacing(recipe.feed).l_um), {}
    own: dict[str, Filters] = {}
    if recipe.l_filter is not None:
        common = Filters(s_filter_with(recipe.l_filter), recipe.l_filter)
    else:
        spacing = recipe.feed or (marks_um if recipe.standard == "iso4288" else None)
        common, own = standard_filters(recipe.standard, recipe.limits, spacing)
    if recipe.origin("s_filter") == "default":
        return common, own
    chosen = {name: Filters(recipe.s_filter, filters.l_um) for name, filters in own.items()}
    return Filters(recipe.s_filter, common.l_um), chosen


def _steps(dx_um: float, dy_um: float | None) -> tuple[float, ...]:
    return (dx_um,) if dy_um is None else (dy_um, dx_um)


def _bounds(on_part: Mask) -> tuple[slice, ...]:
    if on_part.ndim == 1:
        return (_longest_stretch(on_part),)
    return _span(np.asarray(on_part.any(axis=1))), _span(np.asarray(on_part.any(axis=0)))


def _span(held: Mask) -> slice:
    places = np.flatnonzero(held)
    return slice(int(places[0]), int(places[-1]) + 1)


def _longest_stretch(held: Mask) -> slice:
    starts, stops = runs(held)
    longest = np.argmax(stops - starts)
    return slice(int(starts[longest]), int(stops[longest]))
