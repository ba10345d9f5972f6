"""Which filters suit a measurement, and over what length it is evaluated. Heights play no part."""

import math
from dataclasses import dataclass

import numpy as np

from turnfill.data.errors import Reason, RecipeError
from turnfill.data.flagged import Flag, Flagged
from turnfill.data.runs import runs
from turnfill.data.types import Mask
from turnfill.recipe import Recipe
from turnfill.recipe.callouts import DEFAULT_LEVEL, Level, parse_level
from turnfill.texture.standards import (
    SECTIONS,
    Filters,
    by_spacing,
    s_filter_with,
    standard_filters,
)

_SHORTEST_TRACE = 1.5  # in nesting indices: one section, and a quarter at each end to run in
_FEWEST_POINTS = {"s_filter": 2, "l_filter": 5}  # to a nesting index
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
    notes = []
    if flagged.dy_um is None:
        bounds: tuple[slice, ...] = (_longest_stretch(on_part),)
        steps: tuple[float, ...] = (flagged.dx_um,)
        if on_part[bounds].size < on_part.sum():
            message = "The trace leaves the part. Only its longest stretch on it was evaluated."
            notes.append(Reason("longest_stretch", message))
        common, own = _profile_filters(recipe, marks_um)
    else:
        if recipe.judge_restored:
            cause = "judge_restored is set, but only a profile is restored"
            raise RecipeError("bad_recipe", cause, 'Set extent to "profile", or take it back')
        bounds = (_span(on_part.any(axis=1)), _span(on_part.any(axis=0)))
        steps = (flagged.dy_um, flagged.dx_um)
        common, own = Filters(recipe.s_filter, recipe.l_filter), {}
    length = min((axis.stop - axis.start) * step for axis, step in zip(bounds, steps, strict=True))
    room = _Room("trace" if flagged.dy_um is None else "map's shorter side", length, max(steps))
    prefilter = None if is_restored else recipe.prefilter
    _refuse_misfits(recipe, room)

    def applied(wanted: Filters) -> Filters:
        s_um, s_notes = _applied_s_filter(wanted.s_um, prefilter, room)
        l_um, l_notes = _applied_l_filter(wanted, room)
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


def length_text(um: float) -> str:
    return f"{um / 1000:.4g} mm" if um >= 80 else f"{um:.4g} µm"


@dataclass(frozen=True)
class _Room:
    name: str
    length_um: float
    step_um: float

    def misfit(self, key: str, nesting_um: float) -> str | None:
        if nesting_um * _SHORTEST_TRACE > self.length_um * (1 + 1e-9):
            needed = length_text(nesting_um * _SHORTEST_TRACE)
            return f"it needs {needed}, and the {self.name} is {length_text(self.length_um)} long"
        if nesting_um * (1 + 1e-9) < _FEWEST_POINTS[key] * self.step_um:
            return f"it must span {_FEWEST_POINTS[key]} steps of {length_text(self.step_um)}"
        return None

    def remedy(self, key: str) -> str:
        shortest, longest = _FEWEST_POINTS[key] * self.step_um, self.length_um / _SHORTEST_TRACE
        if shortest > longest:
            return "Measure more points"
        # A thousandth inside, so that the rounded figures fit too.
        return (
            f"Set {key} between {length_text(shortest * 1.001)} and {length_text(longest * 0.999)}"
        )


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


def _refuse_misfits(recipe: Recipe, room: _Room) -> None:
    s_filter = None if (recipe.s_filter or 0) <= (recipe.prefilter or 0) else recipe.s_filter
    for key, chosen in (("s_filter", s_filter), ("l_filter", recipe.l_filter)):
        if chosen is not None and (misfit := room.misfit(key, chosen)):
            cause = f"The {key} of {length_text(chosen)} does not fit: {misfit}"
            raise RecipeError("filter_does_not_fit", cause, room.remedy(key))
    if recipe.l_filter is not None and (recipe.s_filter or 0) >= recipe.l_filter:
        cause = "The s_filter is no shorter than the l_filter, so no roughness would be left"
        raise RecipeError("filter_does_not_fit", cause, "Swap them, or shorten the s_filter")


def _applied_s_filter(
    wanted: float | None, prefilter: float | None, room: _Room
) -> tuple[float | None, list[Reason]]:
    if prefilter is not None:
        done = f"The export was filtered at {length_text(prefilter)} already"
        if wanted is not None and wanted < prefilter:
            message = (
                f"{done}, which takes off more than the S-filter of {length_text(wanted)} would."
                " Set judge_restored to hold the limits against the surface before it."
            )
            return None, [Reason("coarse_prefilter", message)]
        if wanted is None or wanted == prefilter:
            return None, [Reason("prefiltered", f"{done}, so no S-filter was applied again.")]
        missing = math.sqrt(wanted**2 - prefilter**2)  # the widths of Gaussians add in squares
        rest = f"a further {length_text(missing)} makes the S-filter of {length_text(wanted)}"
        return missing, [Reason("prefiltered", f"{done}, so {rest}.")]
    if wanted is not None and (misfit := room.misfit("s_filter", wanted)):
        message = f"The S-filter of {length_text(wanted)} was not applied: {misfit}."
        return None, [Reason("no_s_filter", message)]
    return wanted, []


def _applied_l_filter(wanted: Filters, room: _Room) -> tuple[float | None, list[Reason]]:
    if wanted.l_um is None:
        return None, []
    misfit = room.misfit("l_filter", wanted.l_um)
    if wanted.s_um is not None and wanted.s_um >= wanted.l_um:
        misfit = f"it is no longer than the s_filter of {length_text(wanted.s_um)}"
    if misfit is None:
        return wanted.l_um, []
    message = (
        f"The R-parameters are left out. The default l_filter of {length_text(wanted.l_um)} "
        f"does not fit: {misfit}. {room.remedy('l_filter')}."
    )
    return None, [Reason("no_roughness", message)]


def _span(held: Mask) -> slice:
    places = np.flatnonzero(held)
    return slice(int(places[0]), int(places[-1]) + 1)


def _longest_stretch(held: Mask) -> slice:
    starts, stops = runs(held)
    longest = np.argmax(stops - starts)
    return slice(int(starts[longest]), int(stops[longest]))
