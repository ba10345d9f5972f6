"""From fitted models to a fill: average them, check the average, and draw from it."""

from collections.abc import Mapping, Sequence

import numpy as np

from turnfill.data.errors import Reason
from turnfill.data.fill import Fill, filled_points
from turnfill.data.flagged import Flagged
from turnfill.data.types import Floats
from turnfill.imputation.calibration import check_reasons, folds_like_gaps, judge, try_out, widening
from turnfill.models.base import Standardised
from turnfill.models.profile.ensemble import Ensemble, Member

DRAWS = 200

# Real gaps are harder than the check's, so the band narrows only to this many times its finding.
_CAUTION = 1.7

# A model this much worse, in log likelihood a point, weighs 1/e. Likelihoods themselves would
# put all the weight on one model, and none of them is true enough for that.
_TEMPERATURE = 0.06
_WHITE_NOISE = -0.5 * float(np.log(2 * np.pi * np.e))  # its log likelihood a point


def conclude_fill(
    flagged: Flagged,
    series: Standardised,
    members: Sequence[Member],
    model: Mapping[str, object],
    reasons: tuple[Reason, ...],
    seed: int,
    widening_range: tuple[float, float] = (0.02, 3.0),
) -> Fill:
    """The band is scaled, within `widening_range`, to what the fit's own check finds."""
    gaps, count = filled_points(flagged.flags), int(series.valid.sum())
    per_point = np.array([member.log_likelihood for member in members]) / count
    ensemble = Ensemble.of(members, per_point / _TEMPERATURE)
    mean, sigma = np.array(flagged.z_um, float), np.where(series.valid, 0.0, np.nan)
    check, factor = None, 1.0
    draws: Floats = np.empty((1, 0))
    if gaps.any():
        trial = try_out(ensemble, series, folds_like_gaps(series.valid, gaps))
        check, factor = judge(trial, series.scale_um), widening(trial)
        factor = float(np.clip(max(factor, min(1.0, _CAUTION * factor)), *widening_range))
        prediction = ensemble.predict(series.valid, gaps)
        mean[gaps] = series.form_um[gaps] + series.scale_um * prediction.mean
        sigma[gaps] = factor * series.scale_um * np.sqrt(prediction.variance)
        draws = prediction.centred_draws(DRAWS, np.random.default_rng(seed))
        draws *= factor * series.scale_um
        draws += mean[gaps]
    return Fill(
        flagged.flags,
        mean,
        sigma,
        draws,
        {**model, "band_widening": factor},
        float(per_point.max() - np.log(series.scale_um)),
        float(per_point.max() - _WHITE_NOISE),
        check,
        reasons + check_reasons(check),
    )


def form_alone(flagged: Flagged, series: Standardised, reasons: tuple[Reason, ...]) -> Fill:
    """For a trace that holds nothing to model."""
    gaps = filled_points(flagged.flags)
    mean = np.where(gaps, series.form_um, flagged.z_um)
    sigma = np.where(np.isnan(mean), np.nan, 0.0)
    model = {"name": "rough", "feed_um": None, "chosen_because": "the trace holds only its form"}
    per_point = _WHITE_NOISE - float(np.log(series.scale_um))
    return Fill(flagged.flags, mean, sigma, mean[gaps][None], model, per_point, 0.0, None, reasons)
