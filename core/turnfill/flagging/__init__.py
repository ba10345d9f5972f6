"""Decides which points are spurious, and which trace of a map is filled."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from turnfill.data.flagged import Flagged
    from turnfill.data.measurement import Measurement
    from turnfill.recipe import Recipe


def flag(measurement: "Measurement", recipe: "Recipe") -> "Flagged":
    """The heights to fill, NaN where spurious: a profile, one trace of a map, or a whole map."""
    # Imported late, so that naming a Flag does not load SciPy.
    from turnfill.flagging.selection import select

    return select(measurement, recipe)
