"""The settings of a job, their units, and where each came from."""

from turnfill.recipe.limits import Limit
from turnfill.recipe.recipe import Recipe
from turnfill.recipe.sources import Overrides, resolve, salvage_identity, sidecar_of

__all__ = ["Limit", "Overrides", "Recipe", "resolve", "salvage_identity", "sidecar_of"]
