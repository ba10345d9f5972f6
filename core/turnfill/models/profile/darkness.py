"""How a trace's losses follow its slope, learnt from the trace itself.

    P(lost) = logistic(a + b s),    s = the RMS of (slope + tilt) under a spot of light

The tilt makes one flank darker than the other. Where dirt takes the points, b comes out near 0.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import expit, log_expit

from turnfill.data.types import Floats, Indices, Mask

_SPOTS = (0.0, 0.04, 0.08)  # standard deviations, in marks
_TILTS = (0.0, -0.35, 0.35, -0.7, 0.7)  # of the RMS slope
_BLUR = 0.02  # marks: finer roughness scatters light, but does not turn it away
_NEWTON_STEPS = 8
_MOST_POINTS = 800  # that the regression sees


@dataclass(frozen=True)
class Darkness:
    spacing: float
    spot: float
    tilt: float
    offset: float  # a
    gain: float  # b
    explained: float  # the mean P(lost) of the lost points, less that of the others (Tjur's R²)

    @classmethod
    def of(cls, completed: Floats, lost: Mask, used: Mask, spacing: float) -> "Darkness":
        slopes, at = _slopes(completed, spacing), thinned(used, _MOST_POINTS)
        unit = float(np.sqrt(np.mean(slopes**2))) + 1e-300
        tilted = slopes / unit + np.array(_TILTS)[:, None]
        trials = np.concatenate([_under(spot * spacing, tilted)[:, at] for spot in _SPOTS])
        features = np.stack([np.ones_like(trials), trials], axis=1)
        weights = logistic(features, lost[at])
        odds = (weights[:, None] @ features)[:, 0]
        best = int(log_expit(np.where(lost[at], odds, -odds)).sum(axis=1).argmax())
        spot, tilt = divmod(best, len(_TILTS))
        offset, gain = weights[best]
        chance, share = expit(odds[best]), lost[at].mean()
        explained = np.mean(chance * (lost[at] - share)) / max(share * (1 - share), 1e-9)
        fitted = unit * _TILTS[tilt], offset, max(gain, 0) / unit, max(explained, 0) * (gain > 0)
        return cls(spacing, _SPOTS[spot], *map(float, fitted))

    def log_odds(self, heights: Floats) -> Floats:
        """That each point is lost. Points are the last axis."""
        slopes = _slopes(heights, self.spacing) + self.tilt
        return self.offset + self.gain * _under(self.spot * self.spacing, slopes)


def thinned(points: Mask, most: int) -> Indices:
    at = np.flatnonzero(points)
    return at[np.random.default_rng(0).permutation(len(at))[:most]]


def logistic(features: Floats, lost: Mask, ridge: float = 0.05) -> Floats:
    """Coefficients for features [..., feature, point]. A wide prior keeps a clean split finite."""
    weights, prior = np.zeros(features.shape[:-1]), ridge * np.eye(features.shape[-2])
    for _ in range(_NEWTON_STEPS):
        chance = expit(weights[..., None, :] @ features)
        curvature = (features * (chance * (1 - chance))) @ features.mT + prior
        gradient = features @ (lost - chance).mT - ridge * weights[..., None]
        weights += np.linalg.solve(curvature, gradient)[..., 0]
    return weights


def _slopes(heights: Floats, spacing: float) -> Floats:
    return np.gradient(_boxed(heights, _BLUR * spacing), axis=-1)


def _under(spot: float, slopes: Floats) -> Floats:
    return np.sqrt(_boxed(slopes**2, spot).clip(0))


def _boxed(values: Floats, width: float) -> Floats:
    """Two running means, with about this standard deviation."""
    half = round(np.sqrt(0.25 + 1.5 * width**2) - 0.5)
    for _ in range(2 if half else 0):
        values = uniform_filter1d(values, 2 * half + 1, mode="nearest")
    return values
