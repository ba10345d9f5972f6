"""The likelihood of pixels given their neighbours, with its derivatives by the kernel.

A target has the error e and the variance σ².
With ν degrees of freedom and t = (ν + 1) / (ν + e²/σ²),

    −log p      = ½ log 2πσ² + ½ (ν + 1) log(1 + e² / νσ²)
    its gradient = ½ (1 − t e²/σ²) ∂log σ² + t e ∂e / σ²
    information ≈ ν / (2ν + 6) ∂log σ² ∂log σ²ᵀ + t ∂e ∂eᵀ / σ²

summed over the targets. Guinness (2021) scores Vecchia's likelihood in this way for normal errors.
"""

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


def conditional_likelihood(
    kernel: Kernel, kriged: KrigingWeights, values: Floats
) -> tuple[float, Floats, Floats]:
    """The negative log likelihood, its gradient and its Fisher information.

    `values` is [target, neighbour]: their heights, and last the target's own.
    """
    count, size = len(values), len(kernel.parameters)
    errors, variances = np.zeros(count), np.zeros(count)
    slopes = np.zeros((2, count, size))
    _predict(kernel.terms, kernel.noise, kriged, values, errors, variances, slopes)
    error_slopes, variance_slopes = slopes[0], slopes[1] / variances[:, None]
    squares, freedom = errors**2 / variances, _DEGREES_OF_FREEDOM
    trust = (freedom + 1) / (freedom + squares)
    gradient = 0.5 * (1 - trust * squares) @ variance_slopes
    gradient += (trust * errors / variances) @ error_slopes
    information = 0.5 * freedom / (freedom + 3) * variance_slopes.T @ variance_slopes
    information += (error_slopes.T * (trust / variances)) @ error_slopes
    return float(negative_log_density(errors, variances).sum()), gradient, information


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
    """Each target's e and σ², and in `slopes` [(e, σ²), target, parameter] their derivatives.

    With the target last, b = (−weights, 1) and a = (K⁻¹ values, 0), they are −bᵀ ∂K a and bᵀ ∂K b.
    `pairs` lists the lags below K's diagonal, and what ∂K is multiplied by there for each.
    """
    last = values.shape[1] - 1
    room, width = last + LANES, last * (last + 1) // 2 + LANES
    u, v, a, b = np.zeros(room), np.zeros(room), np.zeros(room), np.zeros(room)
    factor, pairs = np.zeros((room, room)), np.zeros((4, width))
    for job in range(len(values)):
        n = kriged.counts[job]
        for i in range(n):
            u[i], v[i], a[i] = kriged.across[job, i], kriged.along[job, i], values[job, i]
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
            own = own_variance if side else own_error
            slopes[side, job, 4 * TERMS] = noise * own
            for k in range(TERMS):
                by_variance, by_across, by_along, by_skew = zeros(), zeros(), zeros(), zeros()
                for p in range(0, count, LANES):
                    du, dv = load(pairs, p), load(pairs, width + p)
                    across, along = terms[k, 1] * du, terms[k, 3] * dv
                    skewed = across - terms[k, 2] * dv
                    inverse = divide(zeros() + 1.0, 1.0 + skewed * skewed + along * along)
                    square = inverse * inverse
                    share = load(pairs, (2 + side) * width + p) * square * square
                    by_variance, share = by_variance + share, share * inverse
                    by_across = by_across + share * skewed * across
                    by_along = by_along + share * (along * along + skewed * (skewed - across))
                    by_skew = by_skew + share * skewed * along
                slopes[side, job, 4 * k] = terms[k, 0] * (own + total(by_variance))
                slopes[side, job, 4 * k + 1] = 2 * ALPHA * terms[k, 0] * total(by_across)
                slopes[side, job, 4 * k + 2] = 2 * ALPHA * terms[k, 0] * total(by_along)
                slopes[side, job, 4 * k + 3] = 2 * ALPHA * terms[k, 0] * total(by_skew)
