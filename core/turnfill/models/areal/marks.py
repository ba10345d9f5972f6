"""The marks of a map, which the profile model finds and measures on a strip across them."""

from dataclasses import dataclass

import numpy as np

from turnfill.data.errors import Reason
from turnfill.data.lay import positions
from turnfill.data.prior import Prior
from turnfill.data.types import Floats
from turnfill.models.areal.areal import ArealFit
from turnfill.models.profile.auto import AutoModel
from turnfill.models.standardised import Standardised

_LENGTH_PIXELS = 4  # of each mark; over more, a mark that wanders would blur its own crest


@dataclass(frozen=True, eq=False)
class Marks:
    """Levelled heights with no gaps, at even steps of `Lay.across`."""

    feed_um: float
    across_um: Floats
    heights_um: Floats


def find_marks(
    surface: ArealFit, model: AutoModel, prior: Prior
) -> tuple[Marks | None, tuple[Reason, ...]]:
    """The marks, if there are any, and what speaks against the stated feed."""
    z_um, step_um, start_um = _profile_across(surface)
    if (
        np.isfinite(z_um).sum() < model.limits.fewest_valid
        or (data := Standardised.of(z_um, step_um)).is_flat
    ):
        return None, ()
    fitted = model.fit(data, prior)
    if not isinstance(feed_um := fitted.summary["feed_um"], float):
        return None, fitted.reasons
    heights_um = data.form_um + data.scale_um * fitted.process.completed(data.valid)
    return Marks(feed_um, start_um + step_um * np.arange(len(z_um)), heights_um), fitted.reasons


def _profile_across(surface: ArealFit) -> tuple[Floats, float, float]:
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
    return z_um, step_um, float(across.min())
