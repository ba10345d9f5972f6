"""The marks of a map, which the profile model finds and measures on a strip across them."""

from dataclasses import dataclass

import numpy as np

from turnfill.data.errors import FitError, Reason
from turnfill.data.flagged import Flag, Flagged
from turnfill.data.lay import positions
from turnfill.data.types import Floats
from turnfill.imputation.profile import fill_profile
from turnfill.models.areal.areal import ArealFit
from turnfill.recipe import Recipe

_LENGTH_PIXELS = 4  # of each mark; over more, a mark that wanders would blur its own crest
_ABOUT_THE_FEED = ("feed_mismatch", "no_marks", "too_few_marks")


@dataclass(frozen=True, eq=False)
class Marks:
    """Levelled heights with no gaps, at even steps of `Lay.across`."""

    feed_um: float
    across_um: Floats
    heights_um: Floats


def find_marks(surface: ArealFit, recipe: Recipe) -> tuple[Marks | None, tuple[Reason, ...]]:
    """The marks, if there are any, and what speaks against the stated feed."""
    if recipe.model not in ("auto", "turned"):
        return None, ()
    profile = _profile_across(surface)
    try:
        fill = fill_profile(profile, recipe)
    except FitError:  # too few points to show marks
        return None, ()
    feed_um = fill.model["feed_um"]
    reasons = tuple(reason for reason in fill.reasons if reason.code in _ABOUT_THE_FEED)
    if not isinstance(feed_um, float):
        return None, reasons
    across_um = profile.x0_um + profile.dx_um * np.arange(len(fill.mean_um))
    return Marks(feed_um, across_um, fill.mean_um), reasons


def _profile_across(surface: ArealFit) -> Flagged:
    """The narrow strip with the most valid points, averaged along the lay."""
    search = surface.search
    x, y = positions(surface.heights.shape, search.dx, search.dy)
    length = _LENGTH_PIXELS * np.hypot(search.dx * search.sin, search.dy * search.cos)
    along = y * (search.cos / length) - x * (search.sin / length)
    strips, valid = (along - along.min()).astype(np.int32), np.isfinite(surface.heights)
    rows, columns = np.nonzero(valid & (strips == np.bincount(strips[valid]).argmax()))
    across = surface.lay.across(x[0, columns], y[rows, 0])
    step_um = max(abs(search.dx * search.cos), abs(search.dy * search.sin))
    bins = np.round((across - across.min()) / step_um).astype(int)
    counts, sums = np.bincount(bins), np.bincount(bins, surface.heights[rows, columns])
    z_um = surface.scale_um * sums / np.where(counts, counts, np.nan)
    flags = np.where(counts, np.uint8(Flag.VALID), np.uint8(Flag.NOT_MEASURED))
    return Flagged(z_um, flags, step_um, x0_um=float(across.min()))
