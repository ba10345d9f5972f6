"""Which filters suit a measurement, and over what length it is evaluated. Heights play no part."""

import math
from dataclasses import dataclass

import numpy as np

from turnfill.data.errors import Reason, RecipeError
from turnfill.data.flagged import Flag, Flagged
from turnfill.data.types import Mask
from turnfill.recipe import Recipe

# ISO 4288 for periodic profiles: the largest mark spacing for each nesting index, both in µm.
_L_FILTERS = ((40, 80.0), (130, 250.0), (400, 800.0), (1300, 2500.0), (math.inf, 8000.0))
_L_FILTER_WITH_NO_FEED = 800.0
_SHORTEST_TRACE = 1.5  # in nesting indices: one section, and a quarter at each end to run in
_FEWEST_POINTS = {"s_filter": 2, "l_filter": 5}  # to a nesting index
STANDARD_SECTIONS = 5


@dataclass(frozen=True)
class Plan:
    """`on_part` has a slice for each axis: the part's bounds in a map, or a profile's longest
    stretch on the part. `l_filter_um` is None where no L-filter is applied."""

    form: str
    s_filter_um: float | None
    l_filter_um: float | None
    on_part: tuple[slice, ...]
    notes: tuple[Reason, ...]


def default_l_filter(feed_um: float | None) -> float:
    if feed_um is None:
        return _L_FILTER_WITH_NO_FEED
    return next(index for spacing, index in _L_FILTERS if feed_um <= spacing * (1 + 1e-9))


def plan_texture(flagged: Flagged, recipe: Recipe) -> Plan:
    """Raises RecipeError for a nesting index that the user chose and that does not fit."""
    on_part = flagged.flags != Flag.OFF_PART
    notes = []
    if flagged.dy_um is None:
        bounds: tuple[slice, ...] = (_longest_stretch(on_part),)
        steps: tuple[float, ...] = (flagged.dx_um,)
        if on_part[bounds].size < on_part.sum():
            message = "The trace leaves the part. Only its longest stretch on it was evaluated."
            notes.append(Reason("longest_stretch", message))
    else:
        bounds = (_span(on_part.any(axis=1)), _span(on_part.any(axis=0)))
        steps = (flagged.dy_um, flagged.dx_um)
    length = min((axis.stop - axis.start) * step for axis, step in zip(bounds, steps, strict=True))
    room = _Room("trace" if flagged.dy_um is None else "map's shorter side", length, max(steps))

    for key, chosen in (("s_filter", recipe.s_filter), ("l_filter", recipe.l_filter)):
        if chosen is not None and (misfit := room.misfit(key, chosen)):
            cause = f"The {key} of {_length(chosen)} does not fit: {misfit}"
            raise RecipeError("filter_does_not_fit", cause, room.remedy(key))

    l_filter = recipe.l_filter
    if l_filter is None and flagged.dy_um is None:
        l_filter = default_l_filter(recipe.feed)
        misfit = room.misfit("l_filter", l_filter)
        if recipe.s_filter is not None and recipe.s_filter >= l_filter:
            misfit = f"it is no longer than the s_filter of {_length(recipe.s_filter)}"
        if misfit:
            message = (
                f"The R-parameters are left out. The default l_filter of {_length(l_filter)} "
                f"does not fit: {misfit}. {room.remedy('l_filter')}."
            )
            notes.append(Reason("no_roughness", message))
            l_filter = None
    return Plan(recipe.form, recipe.s_filter, l_filter, bounds, tuple(notes))


def section_window(points: int, nesting_points: float) -> tuple[slice, int]:
    """As many whole sections as leave half a section at each end, or else one, in the middle."""
    sections = max(1, math.floor(points / nesting_points + 1e-6) - 1)
    evaluated = round(sections * nesting_points)
    start = (points - evaluated) // 2
    return slice(start, start + evaluated), sections


def inner_window(points: int, nesting_points: float) -> slice:
    """All but half a nesting index at each end, and at least one nesting index."""
    margin = round(min(nesting_points, points - nesting_points) / 2)
    return slice(margin, points - margin)


@dataclass(frozen=True)
class _Room:
    name: str
    length_um: float
    step_um: float

    def misfit(self, key: str, nesting_um: float) -> str | None:
        if nesting_um * _SHORTEST_TRACE > self.length_um * (1 + 1e-9):
            needed = _length(nesting_um * _SHORTEST_TRACE)
            return f"it needs {needed}, and the {self.name} is {_length(self.length_um)} long"
        if nesting_um * (1 + 1e-9) < _FEWEST_POINTS[key] * self.step_um:
            return f"it must span {_FEWEST_POINTS[key]} steps of {_length(self.step_um)}"
        return None

    def remedy(self, key: str) -> str:
        shortest, longest = _FEWEST_POINTS[key] * self.step_um, self.length_um / _SHORTEST_TRACE
        if shortest > longest:
            return "Measure more points"
        # A thousandth inside, so that the rounded figures fit too.
        return f"Set {key} between {_length(shortest * 1.001)} and {_length(longest * 0.999)}"


def _length(um: float) -> str:
    return f"{um / 1000:.4g} mm" if um >= 80 else f"{um:.4g} µm"


def _span(held: Mask) -> slice:
    places = np.flatnonzero(held)
    return slice(int(places[0]), int(places[-1]) + 1)


def _longest_stretch(held: Mask) -> slice:
    starts, stops = np.flatnonzero(np.diff(held, prepend=False, append=False)).reshape(-1, 2).T
    longest = np.argmax(stops - starts)
    return slice(int(starts[longest]), int(stops[longest]))
