"""The instrument that a recipe describes."""

from turnfill.data.instrument import Instrument
from turnfill.recipe.recipe import Recipe


def instrument_of(recipe: Recipe) -> Instrument | None:
    instrument = Instrument(recipe.prefilter, recipe.lateral_period_limit)
    return None if instrument == Instrument() else instrument
