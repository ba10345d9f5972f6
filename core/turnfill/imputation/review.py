"""The refusals, and the reasons for review, that all models share."""

from collections.abc import Iterator

import numpy as np

from turnfill.data.errors import FitError, Reason
from turnfill.data.fill import SelfCheck, filled_points
from turnfill.data.flagged import Flag, Flagged, count_flags
from turnfill.data.runs import runs
from turnfill.flagging.off_part import find_off_part
from turnfill.imputation.gaps import widest_gap_um
from turnfill.models.base import SizeLimits
from turnfill.recipe import Recipe

_LARGEST_GAP_SHARE, _LARGEST_OUTLIER_SHARE = 0.25, 0.1
_MEASURE_AGAIN = "Measure again with more light or a higher aperture, or lower the thresholds"

FLAT = Reason(
    "flat_trace",
    "The valid heights hold no texture at all, so the gaps follow their form, with no band."
    " Check that the export holds measured heights with enough digits.",
)


def refuse_impossible_sizes(flagged: Flagged, limits: SizeLimits) -> None:
    points, valid = flagged.flags.size, int((flagged.flags == Flag.VALID).sum())
    if points > limits.most_points:
        cause = f"it has {points:,} points, and this model takes {limits.most_points:,}"
        code = "too_many_points" if flagged.dy_um is None else "too_large"
        raise FitError(code, cause, limits.remedy)
    if valid < limits.fewest_valid and filled_points(flagged.flags).any():
        cause = (
            f"only {valid} of {points:,} points are valid, and a fit needs {limits.fewest_valid}"
        )
        raise FitError("too_few_points", cause, _MEASURE_AGAIN)


def review_reasons(
    flagged: Flagged, recipe: Recipe, limits: SizeLimits, check: SelfCheck | None
) -> Iterator[Reason]:
    counts = count_flags(flagged.flags)
    valid, outliers = counts["valid"], counts["outlier"]
    on_part = flagged.flags.size - counts["off_part"]
    if valid == on_part:
        return
    if valid < max(limits.trusted_valid, limits.trusted_share * on_part):
        message = f"Only {valid:,} of {on_part:,} points are valid, so the fill rests mostly on"
        yield Reason("little_valid_data", f"{message} the model. {_MEASURE_AGAIN}.")
    if large := _large_gap(flagged, recipe, on_part):
        yield Reason("gap_too_large", large)
    yield from _beyond_the_recipe(flagged, recipe, 100 * (1 - valid / on_part))
    if outliers > _LARGEST_OUTLIER_SHARE * (valid + outliers):
        message = (
            f"{outliers:,} of {valid + outliers:,} measured points are outliers, so others have"
            " probably slipped through. Check the instrument's evaluation of the fringes, or raise"
            " the thresholds."
        )
        yield Reason("many_outliers", message)
    if check is not None and not check.passed:
        message = (
            f"The fit failed its own check. It predicted {check.points} hidden valid points with"
            f" an error of {check.relative_error:.0%} of the RMS height, and {check.coverage:.0%}"
            " of them lay inside the 95 % band. Check the feed and the model, or measure again"
            " with fewer gaps."
        )
        yield Reason("self_check_failed", message)


def _beyond_the_recipe(flagged: Flagged, recipe: Recipe, percent: float) -> Iterator[Reason]:
    if recipe.max_filled_percent is not None and percent > recipe.max_filled_percent:
        message = (
            f"{percent:.1f} % of the points are filled, and max_filled_percent allows"
            f" {recipe.max_filled_percent:g} %. {_MEASURE_AGAIN}."
        )
        yield Reason("too_much_filled", message)
    if recipe.max_gap is not None and (widest := widest_gap_um(flagged)) > recipe.max_gap:
        message = (
            f"One gap is {widest:.4g} µm across, and max_gap allows {recipe.max_gap:g} µm."
            f" {_MEASURE_AGAIN}."
        )
        yield Reason("max_gap_exceeded", message)


def _large_gap(flagged: Flagged, recipe: Recipe, on_part: int) -> str | None:
    gaps, around = filled_points(flagged.flags), flagged.surroundings
    if recipe.off_part != "auto" and (area := around or (flagged.dy_um and flagged)):
        missing, steps = np.isnan(area.z_um), (area.dx_um, area.dy_um or area.dx_um)
        too_far = find_off_part(missing, area.z_um, *steps, recipe.feed)
        if count := (gaps & (too_far[around.rows, around.columns] if around else too_far)).sum():
            return (
                f"{count:,} filled points lie in a gap that is too large to fill from its edges."
                ' If that is the background or a bore, set off_part = "auto" to leave it empty.'
            )
    if flagged.dy_um is None:
        starts, ends = runs(gaps)
        if (longest := int((ends - starts).max())) > _LARGEST_GAP_SHARE * on_part:
            return (
                f"One gap is {longest * flagged.dx_um:.4g} µm long, {longest / on_part:.0%} of the"
                " trace, and nothing shows what lies in it. If it is off the part, leave"
                " it out of the export."
            )
    return None
