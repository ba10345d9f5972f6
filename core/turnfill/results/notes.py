"""What a result says about its own recipe."""

from collections.abc import Container, Iterator
from typing import Any

from turnfill.data.errors import Reason
from turnfill.data.parameters import PARAMETERS
from turnfill.data.units import UM_PER_UNIT
from turnfill.recipe import Recipe
from turnfill.recipe.keys import KEYS
from turnfill.recipe.name_pattern import pattern_fields

# What keeps an interval from deciding, by its code, as it follows "Inside, but".
WITHHELD = {
    "unexplained_gaps": "a gap is unexplained",
    "too_few_sections": "the sections are too few",
    "filter_cuts_marks": "the filter cuts the marks",
    "curvature_leaks": "curvature counts",
}
_SIGNS = {"um": " µm", "uin": " µin", "%": " %", "": ""}


def unit_of(name: str, shown_in: str | None = None) -> tuple[str, float]:
    """The unit's sign, with a space before it, and its size in that of result.json."""
    unit = shown_in or PARAMETERS[name].unit
    return _SIGNS[unit], UM_PER_UNIT.get(unit, 1.0)


def limit_in_words(
    name: str, lowest: float | None, highest: float | None, shown_in: str | None = None
) -> str:
    sign, size = unit_of(name, shown_in)
    bounds = " to ".join(f"{at / size:g}" for at in (lowest, highest) if at is not None)
    return (
        f"{'at most ' if lowest is None else 'at least ' if highest is None else ''}{bounds}{sign}"
    )


def recipe_notes(recipe: Recipe, evaluated: Container[str]) -> Iterator[Reason]:
    if unjudged := [name for name in recipe.limits if name not in evaluated]:
        surface = "restored surface" if recipe.judge_restored else "measurement"
        message = f"This {surface} has no {', '.join(unjudged)}, so that limit cannot be judged."
        yield Reason("limit_not_judged", message)
    for key, term in recipe.loosened.items():
        yield Reason(
            "limits_loosened", f"The {recipe.origin(key)} has {_change(recipe, key, term)}."
        )
    of_tool = [key for key in ("nose_radius", "reference") if getattr(recipe, key)]
    if of_tool and recipe.model not in ("auto", "turned"):
        message = f"The model {recipe.model} makes no use of the {' or the '.join(of_tool)}."
        yield Reason("tool_not_used", message)
    fields = pattern_fields(recipe.name_pattern or "")
    if missing := [key for key in fields if recipe.origin(key) == "default"]:
        message = f"The export's path does not give its {', '.join(missing)} by name_pattern."
        yield Reason("name_not_matched", message)


def _change(recipe: Recipe, key: str, term: Any) -> str:
    table, _, name = key.partition(".")
    if table == "limits":
        limit = recipe.limits.get(name)
        was = limit_in_words(name, term[0], term[1], limit.shown_in if limit else None)
        return f"{'loosened' if limit else 'dropped'} the folder's limit on {name}, which is {was}"
    if table == "uncertainty":
        return f"loosened the folder's guard band of {term:g}{unit_of(name)[0]} on {name}"
    if term is None:
        return f"set {key}, which the folder leaves to its standard"
    was = f"{term:g} µm" if KEYS[key].is_length else term
    return f"overruled the folder's {key}, which is {was}"
