"""A pixel that was lost for its slope is steeper than one that was kept, so the outline of a gap
tells of the surface inside it. How much, the map itself must show:

    log odds of loss = a(x, y) + b s + cᵀ g,    s² = the mean of |g|² under a spot of light

g is the gradient of the slightly blurred heights, and c lets one flank be darker than the other.
The threshold a follows the material's brightness. Where dirt takes the pixels, a explains them all,
and b and c come out near 0. The fill then moves by L ε, where L Lᵀ is its covariance, and ε
maximises −|ε|² / 2 + τ log P(the pixels lost and kept). The band keeps its width.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from turnfill.data.types import Floats, Mask
from turnfill.gp.vecchia.root import Root
from turnfill.models.profile.darkness import logistic, thinned

# Lengths are in pixels.
_BLURS, _SPOTS, _PATCH = (0.7, 1.4, 2.5, 4.0), (0.0, 3.0), 12.0
_SAMPLE, _ROUNDS, _STEPS = 6000, 4, 7
_THRESHOLD_RIDGE = 0.02
_TRUST = 0.2  # τ: neighbouring pixels are no independent witnesses
_DIRT = 0.01  # the chance to be lost, or kept, against the rule
_FEWEST_PIXELS = 500  # lost, and likewise kept


@dataclass(frozen=True)
class _Light:
    blur: float
    spot: float

    def gradient(self, heights: Floats) -> Floats:
        """g [(y, x), row, column], by pixel."""
        return np.array(np.gradient(_blurred(heights, self.blur)))

    def steepness(self, gradient: Floats, doubt: Floats | float = 0.0) -> Floats:
        """s. `doubt` is the variance of g, since an unknown slope is not a level one."""
        return np.sqrt(_blurred(gradient[0] ** 2 + gradient[1] ** 2, self.spot) + doubt + 1e-12)

    def pulled_back(self, by_gradient: Floats) -> Floats:
        """From a derivative by g to one by the heights; exact away from the map's border."""
        down, right = np.gradient(by_gradient[0], axis=0), np.gradient(by_gradient[1], axis=1)
        return -_blurred(down + right, self.blur)


def shift_for_steepness(completed: Floats, lost: Mask, on_part: Mask, root: Root) -> Floats:
    """What to add to the `completed` map, whose gaps have the covariance of `root`."""
    completed, rng = completed.astype(np.float32), np.random.default_rng(0)
    draws = [root.times(rng.standard_normal(len(root.chain))) for _ in range(2)]
    used = ndimage.minimum_filter(on_part, 5, mode="constant")
    if min(np.sum(used & lost), np.sum(used & ~lost)) < _FEWEST_PIXELS:
        return np.zeros(lost.shape)
    light = _likeliest_light(completed + draws[0], lost, used)
    doubt = _blurred(
        np.square([light.gradient(draw) for draw in draws]).sum(axis=1).mean(axis=0), 2.0
    )
    gradient = light.gradient(completed)
    features = np.r_[light.steepness(gradient, doubt)[None], gradient]
    threshold, gains = _fit_odds(features, lost, used)
    signs = np.where(lost, 1, -1).astype(np.float32) * used

    def misfit(normals: Floats) -> tuple[float, Floats]:
        gradient = light.gradient(completed + root.times(normals))
        steepness = light.steepness(gradient, doubt)
        odds = threshold + gains[0] * steepness + np.tensordot(gains[1:], gradient, 1)
        chance = expit(signs * odds)
        by_odds = _TRUST * signs * chance * (1 - chance) / (chance + _DIRT)
        by_gradient = gains[0] * gradient * _blurred(by_odds / steepness, light.spot)
        by_gradient += gains[1:, None, None] * by_odds
        value = normals @ normals / 2 - _TRUST * np.log(chance + _DIRT).sum(dtype=float)
        return value, normals - root.transposed_times(light.pulled_back(by_gradient))

    options = {"maxiter": _STEPS, "maxfun": 2 * _STEPS, "maxcor": 5}
    found = minimize(
        misfit, np.zeros(len(root.chain)), jac=True, method="L-BFGS-B", options=options
    )
    return root.times(found.x)


def _likeliest_light(heights: Floats, lost: Mask, used: Mask) -> _Light:
    at, lights, trials = thinned(used, _SAMPLE), [], []
    for blur in _BLURS:
        gradient = _Light(blur, 0).gradient(heights)
        for spot in _SPOTS:
            lights.append(_Light(blur, spot))
            slopes = np.r_[
                lights[-1].steepness(gradient).take(at)[None], gradient.reshape(2, -1)[:, at]
            ]
            trials.append(np.r_[slopes / slopes[0].mean(), np.ones((1, len(at)))])
    features, lost = np.array(trials), lost.take(at)
    odds = (logistic(features, lost)[:, None] @ features)[:, 0]
    return lights[int(log_expit(np.where(lost, odds, -odds)).sum(axis=1).argmax())]


def _fit_odds(features: Floats, lost: Mask, used: Mask) -> tuple[Floats, Floats]:
    """a, and (b, c). They take Newton's steps in turn, a by the pixels near each place."""
    at, unit = thinned(used, _SAMPLE), features[0].mean()
    sample = np.r_[features.reshape(3, -1)[:, at] / unit, np.ones((1, len(at)))]
    local = np.zeros(lost.shape, np.float32)
    for _ in range(_ROUNDS):
        weights = logistic(np.r_[sample, local.take(at)[None]], lost.take(at)).astype(np.float32)
        gains, offset, local = weights[:3] / unit, weights[3], weights[4] * local
        chance = expit(offset + local + np.tensordot(gains, features, 1))
        information = _blurred(chance * (1 - chance) * used, _PATCH) + _THRESHOLD_RIDGE
        local += _blurred((lost - chance) * used, _PATCH) / information
    return offset + local, gains


def _blurred(field: Floats, width: float) -> Floats:
    return ndimage.gaussian_filter(field, width, truncate=3, mode="nearest") if width else field
