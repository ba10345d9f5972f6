"""What a recipe tells the models."""

from turnfill.data.prior import Prior
from turnfill.data.reference import Reference
from turnfill.recipe.instrument import instrument_of
from turnfill.recipe.recipe import Recipe


def prior_of(recipe: Recipe) -> Prior:
    start, end = recipe.wavelength_start, recipe.wavelength_end
    return Prior(
        feed_um=recipe.feed,
        sweep_um=(start, end) if start and end else None,
        nose_radius_um=recipe.nose_radius,
        reference=_reference_of(recipe),
        instrument=instrument_of(recipe),
    )


def _reference_of(recipe: Recipe) -> Reference | None:
    if not recipe.reference:
        return None
    return Reference.from_bytes(recipe.attachments["reference"], recipe.reference)
