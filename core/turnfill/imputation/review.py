"""When a map is refused, and when its gaps call for a person."""

import numpy as np

from turnfill.data.errors import FitError, Reason
from turnfill.data.fill import filled_points
from turnfill.data.flagged import Flag
from turnfill.data.types import Flags, Floats, Mask
from turnfill.flagging.off_part import find_off_part
from turnfill.recipe import Recipe

MOST_PIXELS = 4096 * 4096
FEWEST_VALID = 16
LEAST_VALID_SHARE = 0.2


def require_fillable(flags: Flags) -> None:
    if flags.size > MOST_PIXELS:
        raise FitError(
            "too_large",
            f"The map has {flags.size:,} points, and at most {MOST_PIXELS:,} are filled whole",
            'Export a smaller field or a coarser grid, or set extent = "profile"',
        )
    valid = int((flags == Flag.VALID).sum())
    if valid < min(FEWEST_VALID, flags.size):
        raise FitError(
            "too_few_points",
            f"Only {valid} of the map's {flags.size:,} points are valid, and a fit needs"
            f" {FEWEST_VALID}",
            "Check the focus, the light and the thresholds, and measure again",
        )


def scarcity_reasons(flags: Flags) -> tuple[Reason, ...]:
    valid = (flags == Flag.VALID).sum()
    share = valid / (valid + filled_points(flags).sum())
    if share >= LEAST_VALID_SHARE:
        return ()
    message = (
        f"Only {share:.1%} of the part's points are valid, so the map is mostly the model's guess."
        " Check the focus, the light and the thresholds, and measure again."
    )
    return (Reason("little_valid_data", message),)


def large_gap_reasons(
    z_um: Floats, dx_um: float, dy_um: float, recipe: Recipe, filled: Mask
) -> tuple[Reason, ...]:
    """Whether `off_part = "auto"` would have left some of the `filled` points empty."""
    if recipe.off_part == "auto":
        return ()
    count = (filled & find_off_part(np.isnan(z_um), z_um, dx_um, dy_um, recipe.feed)).sum()
    if not count:
        return ()
    message = (
        f"{count:,} filled points lie in a gap that is too large to fill from its edges. If that"
        ' is the background or a bore, set off_part = "auto" to leave it empty.'
    )
    return (Reason("gap_too_large", message),)
