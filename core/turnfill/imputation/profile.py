"""Fills a profile, and says when there is too little of it to trust the fill."""

from dataclasses import replace

import numpy as np

from turnfill.data.errors import FitError, Reason
from turnfill.data.fill import Fill, filled_points
from turnfill.data.flagged import Flag, Flagged
from turnfill.data.runs import runs
from turnfill.data.types import Flags, Mask
from turnfill.gp.optimise import Fit
from turnfill.imputation.choice import choose_and_fit
from turnfill.imputation.conclusion import conclude_fill, form_alone
from turnfill.models.base import series_of
from turnfill.models.profile.outliers import DETECTION_PASSES, find_outliers
from turnfill.recipe import Recipe

MOST_POINTS = 250_000
FEWEST_VALID_POINTS = 10

_TRUSTED_POINTS, _TRUSTED_SHARE = 50, 0.15
_LARGEST_GAP_SHARE, _LARGEST_OUTLIER_SHARE = 0.25, 0.1

_FLAT = Reason(
    "flat_trace",
    "The valid heights hold no texture at all, so the gaps follow their form, with no band."
    " Check that the export holds measured heights with enough digits.",
)


def fill_profile(flagged: Flagged, recipe: Recipe) -> Fill:
    _refuse_impossible_sizes(flagged)
    if recipe.detect_outliers:
        flagged = _without_outliers(flagged, recipe)
    series = series_of(flagged)
    gaps = filled_points(flagged.flags)
    if series.is_flat or series.valid.sum() < FEWEST_VALID_POINTS:
        return form_alone(flagged, series, (_FLAT,) if gaps.any() else ())
    choice = choose_and_fit(series, flagged.dx_um, recipe)
    reasons = choice.reasons + _sparseness_reasons(series.valid, gaps, flagged.dx_um)
    reasons += _outlier_reasons(flagged.flags)
    return conclude_fill(flagged, series, choice.members, choice.model, reasons, recipe.seed)


def _without_outliers(flagged: Flagged, recipe: Recipe) -> Flagged:
    """A fit learns the faults that it is given. So suspects are judged by a fit without them."""
    valid = np.isfinite(flagged.z_um)
    # The dense model would be slow, and no better a judge.
    judge = recipe if recipe.model == "rough" else recipe.model_copy(update={"model": "auto"})
    outliers = np.zeros(len(valid), bool)
    for sigmas, is_evenly_rough in DETECTION_PASSES:
        series = series_of(replace(flagged, z_um=np.where(outliers, np.nan, flagged.z_um)))
        if series.is_flat or series.valid.sum() < _TRUSTED_POINTS:
            return flagged
        series = replace(series, is_evenly_rough=is_evenly_rough)
        members = choose_and_fit(series, flagged.dx_um, judge).members
        best = max((m for m in members if isinstance(m, Fit)), key=lambda m: m.log_likelihood)
        heights = np.where(valid, flagged.z_um - series.form_um, 0) / series.scale_um
        outliers = find_outliers(replace(best, heights=heights), valid, series.scale_um, sigmas)
        if not outliers.any():
            return flagged
    flags = np.where(outliers, np.uint8(Flag.OUTLIER), flagged.flags)
    return replace(flagged, z_um=np.where(outliers, np.nan, flagged.z_um), flags=flags)


def _refuse_impossible_sizes(flagged: Flagged) -> None:
    points, valid = len(flagged.z_um), int(np.isfinite(flagged.z_um).sum())
    if points > MOST_POINTS:
        cause = f"the trace has {points:,} points, and the limit is {MOST_POINTS:,}"
        raise FitError("too_many_points", cause, "Export it in parts, or with a larger step")
    if valid < FEWEST_VALID_POINTS and filled_points(flagged.flags).any():
        cause = f"only {valid} of {points} points are valid, and a fit needs {FEWEST_VALID_POINTS}"
        raise FitError("too_few_points", cause, "Measure again, or lower the thresholds")


def _sparseness_reasons(valid: Mask, gaps: Mask, dx_um: float) -> tuple[Reason, ...]:
    if not gaps.any():
        return ()
    count, on_part, reasons = int(valid.sum()), int((valid | gaps).sum()), []
    if count < max(_TRUSTED_POINTS, _TRUSTED_SHARE * on_part):
        message = (
            f"Only {count} of {on_part} points are valid, so the fill rests mostly on the model."
            " Measure again with more light or a higher aperture, or lower the thresholds."
        )
        reasons.append(Reason("little_valid_data", message))
    starts, ends = runs(gaps)
    if (longest := int((ends - starts).max())) > _LARGEST_GAP_SHARE * on_part:
        message = (
            f"One gap is {longest * dx_um:.4g} µm long, {longest / on_part:.0%} of the trace, and"
            ' nothing shows what lies in it. If it is off the part, set off_part = "auto".'
        )
        reasons.append(Reason("gap_too_large", message))
    return tuple(reasons)


def _outlier_reasons(flags: Flags) -> tuple[Reason, ...]:
    outliers = int((flags == Flag.OUTLIER).sum())
    measured = outliers + int((flags == Flag.VALID).sum())
    if outliers <= _LARGEST_OUTLIER_SHARE * measured:
        return ()
    message = (
        f"{outliers} of {measured} measured points are outliers, so others have probably slipped"
        " through. Check the instrument's evaluation of the fringes, or raise the thresholds."
    )
    return (Reason("many_outliers", message),)
