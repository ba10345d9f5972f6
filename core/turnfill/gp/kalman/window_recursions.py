"""Kalman recursions for weighted sums over windows of the process of `recursions`.

The state is x = (a, s): a running sum for each open window, in its slot, and then the chains.
At grid point i, with the surface z = h·s and the weights w and u of the slots,

    s ← A s + process noise,        a ← a + w z + u e.

A window that has ended is read off its slot, and the slot is cleared. Cumulator states are from
Harvey (1989), section 6.3; the backward passes from Durbin and Koopman (2012), section 4.4.

`loading`, `cross` and `bands` are the chains'. `ends[j]` is the point at which window j ends,
`slot[j]` its slot and `gain[j]` its covariance with x, given the observed windows before it.
`reach[i]` is the same for z at point i. Both have `slots` + the chains' width columns.
"""

import numpy as np

from turnfill.data.types import Floats, Indices, Mask
from turnfill.gp.kalman.recursions import aligned_zeros, compiled, step_back
from turnfill.gp.simd import LANES, item, load, store, total, zeros


@compiled
def factor(
    loading: Floats,
    cross: Floats,
    weights: Floats,
    noise_weights: Floats,
    rounding: Floats,
    observed: Mask,
    slot: Indices,
    ends: Indices,
    bands: Floats,
    steps: Indices,
    states: int,
) -> tuple[Floats, Floats, Floats, Floats]:
    """`gain` and variance of each window, and `reach` and variance of each z, given the observed
    windows before. `noise_weights` are u times the deviation of e."""
    (count, row), slots = loading.shape, weights.shape[1]
    width, rows = slots + row, slots + states
    gain = aligned_zeros(len(ends) * width).reshape(len(ends), width)
    reach = aligned_zeros(count * width).reshape(count, width)
    variance, surface_variance = np.empty(len(ends)), np.empty(count)
    # The chains' prior covariance, less the covariance of x.
    explained = aligned_zeros((rows + 2) * width)
    mixed, window = aligned_zeros(width), 0
    for i in range(count):
        band = steps[i] * 5 * row
        for r in range(states):
            a0, a1 = item(bands, band + r), item(bands, band + row + r)
            a2 = item(bands, band + 2 * row + r)
            for at in range((slots + r) * width, (slots + r + 1) * width, LANES):
                moved = a0 * load(explained, at) + a1 * load(explained, at + width)
                store(explained, at, moved + a2 * load(explained, at + 2 * width))
        for j in range(0, row, LANES):
            b0, b1 = load(bands, band + j), load(bands, band + row + j)
            b2 = load(bands, band + 2 * row + j)
            for at in range(slots + j, rows * width, width):
                moved = b0 * load(explained, at) + b1 * load(explained, at + 1)
                store(explained, at, moved + b2 * load(explained, at + 2))
        spread = zeros()
        for j in range(0, width, LANES):
            column = zeros() if j < slots else load(cross, i * row + j - slots)
            for r in range(states):
                entries = load(explained, (slots + r) * width + j)
                column = column - item(loading, i * row + r) * entries
            store(mixed, j, column)
            store(reach, i * width + j, column)
            if j >= slots:
                spread = spread + column * load(loading, i * row + j - slots)
        surface_variance[i] = own = max(total(spread), 0.0)
        for j in range(0, slots, LANES):
            w, u = load(weights, i * slots + j), load(noise_weights, i * slots + j)
            store(reach, i * width + j, load(mixed, j) + own * w)
            for r in range(rows):
                at = r * width + j
                entries = load(explained, at) - item(mixed, r) * w
                if r < slots:
                    entries = entries - item(noise_weights, i * slots + r) * u
                store(explained, at, entries)
        for j in range(0, width, LANES):
            column = load(reach, i * width + j)
            for r in range(slots):
                at = r * width + j
                store(explained, at, load(explained, at) - item(weights, i * slots + r) * column)
        while window < len(ends) and ends[window] == i:
            k = slot[window]
            for j in range(0, width, LANES):
                store(gain, window * width + j, zeros() - load(explained, k * width + j))
            variance[window] = rounding[window] + max(gain[window, k], 0.0)
            if observed[window]:
                precision = 1.0 / variance[window]
                for j in range(0, width, LANES):
                    column = precision * load(gain, window * width + j)
                    for r in range(rows):
                        at, entry = r * width + j, item(gain, window * width + r)
                        store(explained, at, load(explained, at) + entry * column)
            for j in range(0, width, LANES):
                store(explained, k * width + j, zeros())
            for r in range(rows):
                explained[r * width + k] = 0.0
            window += 1
    return gain, variance, reach, surface_variance


@compiled
def sweep_forward(
    columns: Floats,
    surface: Floats,
    loading: Floats,
    weights: Floats,
    gain: Floats,
    precision: Floats,
    slot: Indices,
    ends: Indices,
    bands: Floats,
    steps: Indices,
    states: int,
) -> None:
    """In place: the windows' values become innovations, and `surface`, unless empty, loses its
    prediction from the windows before."""
    (count, row), slots, width = loading.shape, weights.shape[1], columns.shape[1]
    size = (slots + states + 2) * LANES
    mean, window = aligned_zeros(size * width // LANES), 0
    for i in range(count):
        band = steps[i] * 5 * row
        for j in range(0, width, LANES):
            sums = j // LANES * size
            chains = sums + slots * LANES
            this, following, predicted = load(mean, chains), load(mean, chains + LANES), zeros()
            for r in range(states):
                after = load(mean, chains + (r + 2) * LANES)
                moved = item(bands, band + r) * this + item(bands, band + row + r) * following
                moved = moved + item(bands, band + 2 * row + r) * after
                store(mean, chains + r * LANES, moved)
                predicted = predicted + item(loading, i * row + r) * moved
                this, following = following, after
            for r in range(slots):
                at = sums + r * LANES
                store(mean, at, load(mean, at) + item(weights, i * slots + r) * predicted)
            if surface.size:
                store(surface, i * width + j, load(surface, i * width + j) - predicted)
        while window < len(ends) and ends[window] == i:
            for j in range(0, width, LANES):
                sums = j // LANES * size
                innovation = load(columns, window * width + j)
                innovation = innovation - load(mean, sums + slot[window] * LANES)
                store(columns, window * width + j, innovation)
                news = precision[window] * innovation
                for r in range(slots + states):
                    at, entry = sums + r * LANES, item(gain, window * (slots + row) + r)
                    store(mean, at, load(mean, at) + entry * news)
                store(mean, sums + slot[window] * LANES, zeros())
            window += 1


@compiled
def sweep_backward(
    columns: Floats,
    surface: Floats,
    loading: Floats,
    weights: Floats,
    gain: Floats,
    reach: Floats,
    precision: Floats,
    slot: Indices,
    ends: Indices,
    bands: Floats,
    steps: Indices,
    states: int,
) -> None:
    """In place: innovations become C⁻¹y / precision, and `surface`, unless empty, loses what the
    later windows add to its prediction."""
    (count, row), slots, width = loading.shape, weights.shape[1], columns.shape[1]
    rows, window = slots + states, len(ends) - 1
    score = aligned_zeros(rows * width)
    for i in range(count - 1, -1, -1):
        while window >= 0 and ends[window] == i:
            for j in range(0, width, LANES):
                store(score, j * rows + slot[window] * LANES, zeros())
                residual = load(columns, window * width + j)
                for r in range(rows):
                    entry = item(gain, window * (slots + row) + r)
                    residual = residual - entry * load(score, j * rows + r * LANES)
                store(columns, window * width + j, residual)
                store(score, j * rows + slot[window] * LANES, precision[window] * residual)
            window -= 1
        for j in range(0, width, LANES):
            sums, chains = j * rows, j * rows + slots * LANES
            if surface.size:
                residual = load(surface, i * width + j)
                for r in range(rows):
                    entry = item(reach, i * (slots + row) + r)
                    residual = residual - entry * load(score, sums + r * LANES)
                store(surface, i * width + j, residual)
            weight = zeros()
            for r in range(slots):
                weight = weight + item(weights, i * slots + r) * load(score, sums + r * LANES)
            step_back(score, chains, loading, i * row, weight, bands, steps[i], states)


@compiled
def _times(matrix: Floats, vector: Floats, start: int, rows: int, product: Floats) -> None:
    """The first `rows` of `matrix`, each times its entry of `vector` from `start`, summed."""
    width = len(product)
    for j in range(0, width, LANES):
        column = zeros()
        for r in range(rows):
            column = column + item(vector, start + r) * load(matrix, r * width + j)
        store(product, j, column)


@compiled
def _dot(vector: Floats, start: int, other: Floats, count: int) -> float:
    products = zeros()
    for j in range(0, count, LANES):
        products = products + load(vector, start + j) * load(other, j)
    return float(total(products))


@compiled
def backward_information(
    loading: Floats,
    weights: Floats,
    gain: Floats,
    reach: Floats,
    precision: Floats,
    slot: Indices,
    ends: Indices,
    bands: Floats,
    steps: Indices,
    states: int,
) -> tuple[Floats, Floats]:
    """The variance that later windows explain, of each window and of each z: gᵀNg for its
    covariance g with x, where N is the later windows' information about x."""
    (count, row), slots = loading.shape, weights.shape[1]
    width, rows, window = slots + row, slots + states, len(ends) - 1
    of_windows, of_surface = np.empty(len(ends)), np.empty(count)
    information, pulled = aligned_zeros(rows * width), aligned_zeros(width)
    for i in range(count - 1, -1, -1):
        while window >= 0 and ends[window] == i:
            k, p = slot[window], precision[window]
            for r in range(rows):
                information[r * width + k] = information[k * width + r] = 0.0
            _times(information, gain, window * width, rows, pulled)
            of_windows[window] = later = _dot(gain, window * width, pulled, width)
            for r in range(rows):
                information[r * width + k] = information[k * width + r] = -p * pulled[r]
            information[k * width + k] = p * (1.0 + p * later)
            window -= 1
        _times(information, reach, i * width, rows, pulled)
        of_surface[i] = _dot(reach, i * width, pulled, width)

        # N ← TᵀNT, for the sums' step T = I + w hᵀ.
        _times(information, weights, i * slots, slots, pulled)
        half = 0.5 * _dot(weights, i * slots, pulled, slots)
        for j in range(0, row, LANES):
            store(pulled, slots + j, load(pulled, slots + j) + half * load(loading, i * row + j))
        for j in range(0, width, LANES):
            column = load(pulled, j)
            for r in range(states):
                at = (slots + r) * width + j
                store(information, at, load(information, at) + item(loading, i * row + r) * column)
        for j in range(0, row, LANES):
            column = load(loading, i * row + j)
            for r in range(rows):
                at = r * width + slots + j
                store(information, at, load(information, at) + item(pulled, r) * column)

        # N ← AᵀNA, from the last state down, so that it can be done in place.
        band = steps[i] * 5 * row
        for r in range(states - 1, -1, -1):
            a0, a1 = item(bands, band + r), item(bands, band + 3 * row + r)
            a2 = item(bands, band + 4 * row + r)
            for at in range((slots + r) * width, (slots + r + 1) * width, LANES):
                moved = a0 * load(information, at) + a1 * load(information, at - width)
                store(information, at, moved + a2 * load(information, at - 2 * width))
        for j in range(row - LANES, -1, -LANES):
            b0, b1 = load(bands, band + j), load(bands, band + 3 * row + j)
            b2 = load(bands, band + 4 * row + j)
            for at in range(slots + j, rows * width, width):
                moved = b0 * load(information, at) + b1 * load(information, at - 1)
                store(information, at, moved + b2 * load(information, at - 2))
    return of_windows, of_surface
