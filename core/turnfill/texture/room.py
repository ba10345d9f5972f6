"""Whether a filter fits the length and the step of a measurement, and what is applied if not."""

import math
from dataclasses import dataclass

from turnfill.data.errors import Reason, RecipeError
from turnfill.data.units import length_text
from turnfill.recipe import Recipe
from turnfill.texture.standards import Filters

_SHORTEST_TRACE = 1.5  # in nesting indices: one section, and a quarter at each end to run in
_FEWEST_POINTS = {"s_filter": 2, "l_filter": 5}  # to a nesting index


@dataclass(frozen=True)
class Room:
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


def refuse_misfits(recipe: Recipe, room: Room) -> None:
    s_filter = None if (recipe.s_filter or 0) <= (recipe.prefilter or 0) else recipe.s_filter
    for key, chosen in (("s_filter", s_filter), ("l_filter", recipe.l_filter)):
        if chosen is not None and (misfit := room.misfit(key, chosen)):
            cause = f"The {key} of {length_text(chosen)} does not fit: {misfit}"
            raise RecipeError("filter_does_not_fit", cause, room.remedy(key))
    if recipe.l_filter is not None and (recipe.s_filter or 0) >= recipe.l_filter:
        cause = "The s_filter is no shorter than the l_filter, so no roughness would be left"
        raise RecipeError("filter_does_not_fit", cause, "Swap them, or shorten the s_filter")


def applied_s_filter(
    wanted: float | None, prefilter: float | None, room: Room, is_judged: bool
) -> tuple[float | None, list[Reason]]:
    if prefilter is not None:
        done = f"The export was filtered at {length_text(prefilter)} already"
        if is_judged and wanted is not None and wanted < prefilter:
            message = (
                f"{done}, which takes off more than the S-filter of {length_text(wanted)} would."
                " Set judge_restored to hold the limits against the surface before it."
            )
            return None, [Reason("coarse_prefilter", message)]
        if wanted is None or wanted <= prefilter:
            return None, [Reason("prefiltered", f"{done}, so no S-filter was applied again.")]
        missing = math.sqrt(wanted**2 - prefilter**2)  # the widths of Gaussians add in squares
        rest = f"a further {length_text(missing)} makes the S-filter of {length_text(wanted)}"
        return missing, [Reason("prefiltered", f"{done}, so {rest}.")]
    if wanted is not None and (misfit := room.misfit("s_filter", wanted)):
        message = f"The S-filter of {length_text(wanted)} was not applied: {misfit}."
        return None, [Reason("no_s_filter", message)]
    return wanted, []


def applied_l_filter(wanted: Filters, room: Room) -> tuple[float | None, list[Reason]]:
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
