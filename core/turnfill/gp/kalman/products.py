"""Products with Matérn covariance matrices and their derivatives, linear in the number of points.

With t = rate × lag, every Matérn kernel of order 1 to 3, and its derivative by the log rate, is a
sum of the moments tᵖ exp(−t) / p! for p = 0 to 3. Their sums m_p over the points behind can be
carried over a step t: m_p ← e⁻ᵗ Σ_q m_(p−q) t^q / q!.
"""

import numpy as np

from turnfill.data.types import Floats, Indices
from turnfill.gp.kalman.recursions import aligned_zeros, compiled
from turnfill.gp.simd import LANES, item, load, total, zeros

# The weight of each moment, by order.
KERNEL = np.array([[0, 0, 0, 0], [1, 0, 0, 0], [1, 1, 0, 0], [1, 1, 2 / 3, 0]], dtype=float)
BY_RATE = np.array([[0, 0, 0, 0], [0, -1, 0, 0], [0, 0, -2, 0], [0, 0, -2 / 3, -2]], dtype=float)

_POINTS_IN_CACHE = 32


@compiled
def gather(rows: Floats, which: Indices, weights: Floats, at: Indices, spare: int) -> Floats:
    """[i, k] = weights[k] × rows[which[k], at[i]], padded with `spare` zeros or more to lanes."""
    width = -(-(len(which) + spare) // LANES) * LANES
    columns = aligned_zeros(len(at) * width).reshape(len(at), width)
    for start in range(0, len(at), _POINTS_IN_CACHE):
        for k in range(len(which)):
            row, weight = rows[which[k]], weights[k]
            if weight:
                for i in range(start, min(start + _POINTS_IN_CACHE, len(at))):
                    columns[np.uintp(i), k] = weight * row[np.uintp(at[np.uintp(i)])]
    return columns


@compiled
def convolve(values: Floats, orders: Indices, rates: Floats) -> tuple[Floats, Floats]:
    """Each row of `values`, on the whole grid, times its kernel and times that one's derivative."""
    chains, count = values.shape
    plain, derived = values.copy(), np.zeros_like(values)
    for chain in range(chains):
        k, d, t = KERNEL[orders[chain]], BY_RATE[orders[chain]], rates[chain]
        a0 = np.exp(-t)
        a1, a2, a3 = a0 * t, a0 * t * t / 2, a0 * t * t * t / 6
        for direction in (1, -1):
            m0 = m1 = m2 = m3 = 0.0
            for visited in range(count):
                i = visited if direction > 0 else count - 1 - visited
                plain[chain, i] += m0 + k[1] * m1 + k[2] * m2
                derived[chain, i] += d[1] * m1 + d[2] * m2 + d[3] * m3
                # The constant keeps long gaps from decaying into slow subnormal numbers.
                m0 += values[chain, i] + 1e-200
                m3 = a0 * m3 + a1 * m2 + a2 * m1 + a3 * m0
                m2 = a0 * m2 + a1 * m1 + a2 * m0
                m1 = a0 * m1 + a1 * m0
                m0 = a0 * m0
    return plain, derived


@compiled
def quadratic_forms(
    columns: Floats,
    loadings: Floats,
    orders: Indices,
    rates: Floats,
    steps: Indices,
    strides: Floats,
) -> tuple[Floats, Floats]:
    """For each chain, the sum over the columns w of wᵀKw, and its derivative by the log rate."""
    count, width = columns.shape
    plain, derived = np.zeros(len(orders)), np.zeros(len(orders))
    for chain in range(len(orders)):
        k, d = KERNEL[orders[chain]], BY_RATE[orders[chain]]
        k2, d2, d3 = k[2], d[2], d[3]
        t = rates[chain] * strides
        a0 = np.exp(-t)
        a1, a2, a3 = a0 * t, a0 * t * t / 2, a0 * t * t * t / 6
        form, slope = zeros(), zeros()
        for j in range(0, width, LANES):
            m0, m1, m2, m3 = zeros(), zeros(), zeros(), zeros()
            if orders[chain] == 1:  # most chains, at less than half the work
                for i in range(count):
                    s = steps[i]
                    m1, m0 = item(a1, s) * m0 + item(a0, s) * m1, item(a0, s) * m0
                    value = item(loadings, chain * count + i) * load(columns, i * width + j)
                    form, slope = form + value * (0.5 * value + m0), slope - value * m1
                    m0 = m0 + value
                continue
            for i in range(count):
                s = steps[i]
                e0, e1, e2 = item(a0, s), item(a1, s), item(a2, s)
                m3 = e1 * m2 + e2 * m1 + item(a3, s) * m0 + e0 * m3
                m2 = e1 * m1 + e2 * m0 + e0 * m2
                m1, m0 = e1 * m0 + e0 * m1, e0 * m0
                value = item(loadings, chain * count + i) * load(columns, i * width + j)
                form = form + value * (0.5 * value + m0 + m1 + k2 * m2)
                slope = slope + value * (d2 * m2 + d3 * m3)
                m0 = m0 + value
        plain[chain], derived[chain] = 2 * total(form), 2 * total(slope)
    return plain, derived
