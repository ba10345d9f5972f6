"""Finds spikes, batwings and runs that are off by a fringe.

An instrument blurs whatever is really on the part, while its own faults begin abruptly. So points
that the model finds implausible stay if a smooth groove or bump explains them better than a fault.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from turnfill.data.types import Indices, Mask
from turnfill.gp.kalman.likelihood import Likelihood
from turnfill.gp.optimise import Fit
from turnfill.models.profile.fitted import LIMITS
from turnfill.models.profile.outlier_scores import FRINGE_ERRORS_UM, LONGEST_SPIKE, Scores
from turnfill.models.standardised import Standardised

# The threshold in sigmas, and whether the fit is evenly rough. The first passes name suspects.
# The last convicts, far above Gaussian chance, since real surfaces have heavier tails.
DETECTION_PASSES = ((3.5, True), (3.5, True), (6.0, False))

# Batwings need more evidence: the edges of gaps are a real surface's least regular places.
_FOR_BATWINGS = 1.25
_PASSES = 16
# Of the RMS step between neighbours. A surface that is mostly smooth to the last digit is not so
# everywhere.
_FLOOR = 0.05


def find_outliers(data: Standardised, fit: Callable[[Standardised, bool], Fit]) -> Mask:
    """A fit learns the faults that it is given, so suspects are judged by a fit without them.
    One that adapts its roughness would excuse them, so `fit` is told when it must not."""
    outliers = np.zeros(len(data), bool)
    for sigmas, is_evenly_rough in DETECTION_PASSES:
        kept = data.without(outliers)
        if kept.is_flat or kept.valid.sum() < LIMITS.trusted_valid:
            return np.zeros(len(data), bool)
        heights = np.where(data.valid, data.z_um - kept.form_um, 0) / kept.scale_um
        fitted = fit(kept, is_evenly_rough)
        noises = np.vstack(
            [fitted.covariance.noises, np.full(len(data), _FLOOR * kept.step()) ** 2]
        )
        covariance = replace(fitted.covariance, noises=noises)
        fitted = replace(fitted, heights=heights, covariance=covariance)
        outliers = _implausible(fitted, data.valid, kept.scale_um, sigmas)
        if not outliers.any():
            break
    return outliers


def _implausible(fitted: Fit, valid: Mask, scale_um: float, sigmas: float) -> Mask:
    """Among the `valid` heights of `fitted`, which may be more than it was fitted to."""
    kept, outliers = valid.copy(), np.zeros(len(valid), bool)
    for _ in range(_PASSES):
        likelihood = Likelihood(fitted.covariance, fitted.heights - fitted.baseline, kept, False)
        faults, features = _worst(Scores.of(likelihood, scale_um), sigmas)
        if not 0 < len(faults) + len(features) < kept.sum() - valid.sum() / 2:
            break
        # Features are set aside too, or they would make the points around them look wrong.
        kept[faults] = kept[features] = False
        outliers[faults] = True
    if outliers.any():
        prediction = fitted.predict(kept, outliers)
        errors = np.abs(fitted.heights[outliers] - prediction.mean)
        is_far = errors * scale_um > FRINGE_ERRORS_UM[0]
        outliers[outliers] = is_far | (errors > 2 * np.sqrt(prediction.variance))
    return outliers


def _worst(scores: Scores, sigmas: float) -> tuple[Indices, Indices]:
    """The points of the worst faults and of the plainest features. Lesser ones wait for the next
    pass, since they may be mere echoes of these."""
    score, length = scores.faults()
    ahead = np.minimum(np.arange(len(score)) + length, len(score) - 1)
    is_at_gap = scores.at[ahead] - np.roll(scores.at, 1) != length + 1
    handicap = np.where(is_at_gap & (length <= LONGEST_SPIKE), _FOR_BATWINGS, 1)
    is_implausible = score > sigmas * handicap
    starts = np.flatnonzero(is_implausible & (score > 0.6 * (score * is_implausible).max()))
    faults, features, taken = np.zeros((3, len(score)), bool)
    for start in starts[np.argsort(-score[starts], kind="stable")]:
        end = start + length[start]
        if taken[start:end].any():
            continue
        taken[max(0, start - 12) : end + 12] = True
        if scores.feature(start, length[start]) < score[start]:
            faults[start:end] = True
        else:
            features[max(0, start - 3) : end + 3] = True
    return scores.at[faults], scores.at[features]
