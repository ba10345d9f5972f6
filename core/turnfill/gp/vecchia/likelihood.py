"""The likelihood of pixels given their neighbours, with its derivatives by the kernel.

A target has the error e and the variance σ².
With ν degrees of freedom and t = (ν + 1) / (ν + e²/σ²),

    −log p      = ½ log 2πσ² + ½ (ν + 1) log(1 + e² / νσ²)
    its gradient = ½ (1 − t e²/σ²) ∂log σ² + t e ∂e / σ²
    information ≈ ν / (2ν + 6) ∂log σ² ∂log σ²ᵀ + t ∂e ∂eᵀ / σ²

summed over the targets. Guinness (2021) scores Vecchia's likelihood in this way for normal errors.
"""

from typing import Any

import numpy as np

from turnfill.data.types import Floats
from turnfill.gp.simd import LANES, divide, load, store, total, zeros
from turnfill.gp.vecchia.kernel import ALPHA, TERMS, Kernel, compiled, covariances
from turnfill.gp.vecchia.kriging import KrigingWeights

_DEGREES_OF_FREEDOM = 200  # of the errors: nearly normal, but one wild point cannot steer the fit


def negative_log_density(errors: Floats, variances: Floats) -> Floats:
    """The negative log density of each error."""
    bounded = (_DEGREES_OF_FREEDOM + 1) * np.log1p(errors**2 / variances / _DEGREES_OF_FREEDOM)
    return 0.5 * (np.log(2 * np.pi * variances) + bounded)


class ConditionalLikelihood:
    """`values` is [target, neighbour]: their heights, and last the target's own."""

    def __init__(
        self, kriged: KrigingWeights, values: Floats, parameters: Floats, for_gradient: bool
    ) -> None:
        kernel, count = Kernel(parameters), len(values)
        errors, variances = np.zeros(count), np.zeros(count)
        self._slopes = np.zeros((2, count * for_gradient, len(parameters)))
        _predict(kernel.terms, kernel.noise, kriged, values, errors, variances, self._slopes)
        self._errors, self._variances = errors, variances
        self._trust = (_DEGREES_OF_FREEDOM + 1) / (_DEGREES_OF_FREEDOM + errors**2 / variances)
        self.value = -float(negative_log_density(errors, variances).sum())

    def gradient(self) -> Floats:
        (of_error, of_variance), variances = self._slopes, self._variances
        score = self._trust * self._errors / variances
        return np.asarray(
            (score * self._errors - 1) / (2 * variances) @ of_variance - score @ of_error
        )

    def information(self) -> Floats:
        (of_error, of_variance), variances = self._slopes, self._variances
        share = _DEGREES_OF_FREEDOM / (2 * _DEGREES_OF_FREEDOM + 6)
        by_variance = (of_variance.T * (share / variances**2)) @ of_variance
        return np.asarray(by_variance + (of_error.T * (self._trust / variances)) @ of_error)


@compiled
def _predict(
    terms: Floats,
    noise: float,
    kriged: KrigingWeights,
    values: Floats,
    errors: Floats,
    variances: Floats,
    slopes: Floats,
) -> None:
    """Each target's e and σ², and in `slopes` [(e, σ²), target, parameter] their derivatives,
    unless that is empty.

    With the target last, b = (−weights, 1) and a = (K⁻¹ values, 0), they are −bᵀ ∂K a and bᵀ ∂K b.
    `pairs` lists the lags below K's diagonal, and what ∂K is multiplied by there for each.
    """
    last, (counts, _, _, lags_u, lags_v, _) = values.shape[1] - 1, kriged
    room, width = last + LANES, last * (last + 1) // 2 + LANES
    u, v, a, b = np.zeros(room), np.zeros(room), np.zeros(room), np.zeros(room)
    factor, pairs = np.zeros((room, room)), np.zeros((4, width))
    for job in range(len(values)):
        n = counts[job]
        for i in range(n):
            u[i], v[i], a[i] = lags_u[job, i], lags_v[job, i], values[job, i]
        u[n], v[n], a[n] = 0.0, 0.0, values[job, last]
        for i in range(n + 1):
            for k in range(i, n + 1, LANES):
                row = covariances(terms, load(u, k) - u[i], load(v, k) - v[i])
                for j in range(i):
                    row = row - factor[j, i] * load(factor, j * room + k)
                store(factor, i * room + k, row)
            for j in range(i):
                a[i] -= factor[j, i] * a[j]
            factor[i, i] = max(factor[i, i] + noise, noise)
            variances[job], errors[job] = factor[i, i], a[i]
            scale = 1 / np.sqrt(factor[i, i])
            a[i] *= scale
            for k in range(i, n + 1, LANES):
                store(factor, i * room + k, scale * load(factor, i * room + k))
        if not slopes.size:
            continue
        a[n], b[n] = 0.0, 1.0
        for i in range(n - 1, -1, -1):
            b[i] = 0.0
            for j in range(i + 1, n + 1):
                a[i] -= factor[i, j] * a[j]
                b[i] -= factor[i, j] * b[j]
            a[i], b[i] = a[i] / factor[i, i], b[i] / factor[i, i]
        count, own_error, own_variance = 0, 0.0, 0.0
        for i in range(n + 1):
            own_error -= a[i] * b[i]
            own_variance += b[i] * b[i]
            for j in range(i):
                pairs[0, count], pairs[1, count] = u[i] - u[j], v[i] - v[j]
                pairs[2, count], pairs[3, count] = -a[i] * b[j] - a[j] * b[i], 2 * b[i] * b[j]
                count += 1
        for p in range(count, count + LANES):
            pairs[2, p], pairs[3, p] = 0.0, 0.0
        for side in range(2):
            slopes[side, job, 4 * TERMS] = noise * (own_variance if side else own_error)
        for k in range(TERMS):
            of_error = of_variance = zeros(), zeros(), zeros(), zeros()
            for p in range(0, count, LANES):
                by = _derivatives(terms, k, load(pairs, p), load(pairs, width + p))
                of_error = _plus(of_error, load(pairs, 2 * width + p), by)
                of_variance = _plus(of_variance, load(pairs, 3 * width + p), by)
            for side, sums in enumerate((of_error, of_variance)):
                own = own_variance if side else own_error
                slopes[side, job, 4 * k] = terms[k, 0] * (own + total(sums[0]))
                for j in range(1, 4):
                    slopes[side, job, 4 * k + j] = 2 * ALPHA * terms[k, 0] * total(sums[j])


@compiled
def _derivatives(terms: Floats, k: int, u: Any, v: Any) -> Any:
    """Of term k at these lags: by log w over w, and by log a, log b and s over 2αw."""
    across, along = terms[k, 1] * u, terms[k, 3] * v
    skewed = across - terms[k, 2] * v
    inverse = divide(zeros() + 1.0, 1.0 + skewed * skewed + along * along)
    value = (inverse * inverse) * (inverse * inverse)
    slope = value * inverse
    by_along = slope * (along * along + skewed * (skewed - across))
    return value, slope * skewed * across, by_along, slope * skewed * along


@compiled
def _plus(sums: Any, factor: Any, by: Any) -> Any:
    a, b, c, d = sums
    return a + factor * by[0], b + factor * by[1], c + factor * by[2], d + factor * by[3]
