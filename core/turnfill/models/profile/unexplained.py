"""Finds gaps where the fitted surface should have sent light back, as over a scratch or a pit.

A logistic regression learns from the trace itself how its losses follow the slope and the place in
the mark. A gap's surprisal is −Σ log P(lost) over its points, counted in typical gap lengths, since
neighbouring points are lost together.
"""

import numpy as np
from scipy.special import expit, log_expit

from turnfill.data.runs import runs
from turnfill.data.types import Floats, Mask
from turnfill.models.profile.smoothing import smoothed
from turnfill.models.standardised import Standardised

_NEWTON_STEPS = 7
_MOST_POINTS = 8000  # that the regression sees
_SPOTS = (0.03, 0.1)  # marks, over which slopes may darken a point


def unexplained_gaps(data: Standardised, completed: Floats, places: Floats | None) -> Mask:
    starts, ends = runs(data.gaps)
    lengths = ends - starts
    typical = float(np.median(np.repeat(lengths, lengths)))
    spacing = 4 * typical if places is None else len(data) / float(np.ptp(places))
    features = _features(completed, places, spacing)
    trusted = data.valid | data.gaps
    for _ in range(2):
        surprisal = -log_expit(_logistic(features, data.gaps, trusted) @ features)
        sums = np.add.reduceat(surprisal * data.gaps, starts) / (spacing / 6)
        trusted[starts[sums.argmax()] : ends[sums.argmax()]] = False
    peaks = np.maximum.reduceat(surprisal * data.gaps, starts)
    found = np.zeros(len(data), bool)
    found[data.gaps] = np.repeat((peaks > 6) & (sums > 6.5), lengths)
    return found


def _features(heights: Floats, places: Floats | None, spacing: float) -> Floats:
    """[feature, point], each of unit size."""
    slopes = np.gradient(smoothed(heights, max(0.7, spacing / 50)))
    slopes /= slopes.std() + 1e-300
    rows = [np.ones(len(heights)), slopes, np.abs(slopes)]
    rows += [np.sqrt(smoothed(slopes**2, max(1.0, spot * spacing)).clip(0)) for spot in _SPOTS]
    if places is not None:
        rows += [wave(2 * np.pi * h * places) for h in range(1, 2 + 1) for wave in (np.cos, np.sin)]
    return np.array(rows)


def _logistic(features: Floats, lost: Mask, used: Mask) -> Floats:
    """The coefficients, under a wide normal prior that keeps a clean split finite."""
    at = np.flatnonzero(used)
    at = at[np.random.default_rng(0).permutation(len(at))[:_MOST_POINTS]]
    features, lost = features[:, at], lost[at]
    ridge, weights = 0.3 * np.eye(len(features)), np.zeros(len(features))
    for _ in range(_NEWTON_STEPS):
        chance = expit(weights @ features)
        curvature = (features * (chance * (1 - chance))) @ features.T + ridge
        weights += np.linalg.solve(curvature, features @ (lost - chance) - ridge @ weights)
    return weights
