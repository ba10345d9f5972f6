"""Fills a whole map."""

import numpy as np

from turnfill.data.fill import Fill, filled_points
from turnfill.data.flagged import Flag, Flagged
from turnfill.data.types import Floats
from turnfill.gp.vecchia.kriging import NeighbourCounts
from turnfill.gp.vecchia.posterior import Posterior
from turnfill.imputation.calibration import check_reasons
from turnfill.imputation.review import large_gap_reasons, require_fillable, scarcity_reasons
from turnfill.models.areal.areal import ArealFit
from turnfill.models.areal.holdout import rehearse
from turnfill.models.areal.marks import find_marks
from turnfill.models.areal.outliers import find_outliers
from turnfill.models.areal.outline import with_outline
from turnfill.recipe import Recipe

_FIT_POINTS, _REHEARSAL_POINTS = 8000, 4000
# By the number of pixels to fill: the draws, and the effort from the chain's last level to its
# first. Most pixels are in the last levels, and most of the accuracy is in the first.
_PLANS = (
    (5_000, 200, ((16, 64),)),
    (50_000, 100, ((6, 24), (6, 24), (10, 32), (16, 48))),
    (300_000, 48, ((2, 12), (4, 16), (6, 20), (8, 28), (12, 36), (16, 40), (24, 56))),
    (np.inf, 32, ((2, 7), (2, 8), (2, 10), (4, 14), (6, 18), (8, 24), (12, 32), (20, 48))),
)


def fill_map(flagged: Flagged, recipe: Recipe) -> Fill:
    """Raises FitError for a map that is too large, or has too few valid points."""
    require_fillable(flagged.flags)
    z_um, flags, dx_um = np.asarray(flagged.z_um, float), flagged.flags, flagged.dx_um
    dy_um, gaps = flagged.dy_um or dx_um, filled_points(flags)
    surface = ArealFit.fit(z_um, gaps, dx_um, dy_um, _FIT_POINTS)
    if recipe.detect_outliers and (outliers := find_outliers(surface)).any():
        flags = np.where(outliers, np.uint8(Flag.OUTLIER), flags)
        z_um, gaps = np.where(outliers, np.nan, z_um), gaps | outliers
        surface = ArealFit.fit(z_um, gaps, dx_um, dy_um, _FIT_POINTS)
    # Before the outline is fitted, which would have seen the hidden pixels.
    widening, check = rehearse(surface, gaps, _REHEARSAL_POINTS)
    marks, feed_reasons = find_marks(surface, recipe)
    if marks:
        surface = with_outline(surface, marks)

    targets = np.flatnonzero(gaps)
    _, draws, efforts = next(plan for plan in _PLANS if len(targets) <= plan[0])
    posterior = surface.posterior(
        targets, [NeighbourCounts(*effort) for effort in efforts], draws, widening, recipe.seed
    )
    mean_um, sigma_um = z_um.copy(), np.where(flags == Flag.VALID, 0.0, np.nan)
    mean_um[gaps], sigma_um[gaps] = posterior.mean, np.sqrt(posterior.variance)

    reasons = (
        *scarcity_reasons(flags),
        *large_gap_reasons(z_um, dx_um, dy_um, recipe, gaps),
        *feed_reasons,
        *(check_reasons(check) if len(targets) else ()),
    )
    likelihood = surface.log_likelihood_per_point()
    return Fill(
        flags,
        mean_um,
        sigma_um,
        _draws(posterior),
        {"name": "turned" if marks else "rough", "feed_um": marks.feed_um if marks else None}
        | surface.described(widening),
        likelihood - float(np.log(surface.scale_um)),
        likelihood + 0.5 * float(np.log(2 * np.pi * np.e)),
        check,
        reasons,
    )


def _draws(posterior: Posterior) -> Floats:
    """In single precision, unless the heights lie so far from 0 that its rounding would show."""
    rounding = np.finfo(np.float32).eps * np.abs(posterior.mean)
    precision = np.float32 if (rounding**2 <= 1e-4 * posterior.variance).all() else np.float64
    draws = np.empty(posterior.centred_draws.shape[::-1], precision)
    for start in range(0, len(rounding), 4096):  # in pieces that the cache can turn round
        piece = slice(start, start + 4096)
        draws[:, piece] = posterior.centred_draws[piece].T + posterior.mean[piece]
    return draws
