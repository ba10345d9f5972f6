"""Kalman recursions for a sum of modulated Matérn processes, linear in the number of points.

A Matérn process of order p is a chain of p states. With a loading h and its covariance with the
states c, K[i, j] = h[i] A c[j] for i > j, where A carries the states from point j to point i.
A has three bands. `bands[steps[i]]` holds them for the step that arrives at point i: rows 0 to 2
by the row of A, and rows 3 and 4 the upper two again by its column. All widths are whole lanes.
"""

import numpy as np
from numba import njit

from turnfill.data.types import Floats, Indices, Mask
from turnfill.gp.simd import LANES, item, load, store, total, zeros

compiled = njit(cache=True, error_model="numpy", fastmath={"contract"})


@compiled
def aligned_zeros(count: int) -> Floats:
    """A vector that straddles two cache lines loads at half the speed."""
    block = np.zeros(count + LANES)
    start = (-block.ctypes.data % 64) // 8
    return block[np.int64(start) : np.int64(start) + count]


@compiled
def factor(
    loading: Floats,
    cross: Floats,
    noise: Floats,
    observed: Mask,
    bands: Floats,
    steps: Indices,
    states: int,
    history: Floats,
) -> tuple[Floats, Floats]:
    """Each point's covariance with the states and its variance, given the observed before it.

    `history`, unless empty, receives the state covariance that the earlier points explain.
    """
    count, width = loading.shape
    size = states * width
    gain = aligned_zeros(count * width).reshape(count, width)
    variance = np.empty(count)
    explained = aligned_zeros(size + 2 * width)
    half = aligned_zeros(size + LANES)
    for i in range(count):
        step = steps[i]
        band = step * 5 * width
        for r in range(states):
            a0, a1, a2 = bands[step, 0, r], bands[step, 1, r], bands[step, 2, r]
            for at in range(r * width, (r + 1) * width, LANES):
                row = a0 * load(explained, at) + a1 * load(explained, at + width)
                store(half, at, row + a2 * load(explained, at + 2 * width))
        spread = zeros()
        for j in range(0, width, LANES):
            b0, b1 = load(bands, band + j), load(bands, band + width + j)
            b2 = load(bands, band + 2 * width + j)
            column = load(cross, i * width + j)
            for r in range(states):
                at = r * width + j
                row = b0 * load(half, at) + b1 * load(half, at + 1) + b2 * load(half, at + 2)
                store(explained, at, row)
                column = column - item(loading, i * width + r) * row
            store(gain, i * width + j, column)
            spread = spread + column * load(loading, i * width + j)
        variance[i] = noise[i] + max(total(spread), 0.0)
        if history.size:
            for at in range(0, size, LANES):
                store(history, i * size + at, load(explained, at))
        if observed[i]:
            precision = 1.0 / variance[i]
            for j in range(0, width, LANES):
                column = precision * load(gain, i * width + j)
                for r in range(states):
                    at = r * width + j
                    store(explained, at, load(explained, at) + item(gain, i * width + r) * column)
    return gain, variance


@compiled
def sweep_forward(
    columns: Floats,
    loading: Floats,
    gain: Floats,
    precision: Floats,
    bands: Floats,
    steps: Indices,
    states: int,
    sample_prior: bool,
) -> None:
    """In place: heights become innovations or, with `sample_prior`, innovations become heights."""
    count, width = columns.shape
    row = loading.shape[1]
    mean, news = aligned_zeros((states + 2) * width), aligned_zeros(width)
    earlier = np.zeros(states + 2)  # the gain of the point before, whose news is still to be added
    for i in range(count):
        band = steps[i] * 5 * row
        for j in range(0, width, LANES):
            block, latest = j * (states + 2), load(news, j)
            predicted = zeros()
            this = load(mean, block) + earlier[0] * latest
            following = load(mean, block + LANES) + earlier[1] * latest
            for r in range(states):
                after = load(mean, block + (r + 2) * LANES) + item(earlier, r + 2) * latest
                moved = item(bands, band + r) * this + item(bands, band + row + r) * following
                moved = moved + item(bands, band + 2 * row + r) * after
                store(mean, block + r * LANES, moved)
                predicted = predicted + item(loading, i * row + r) * moved
                this, following = following, after
            given = load(columns, i * width + j)
            innovation = given if sample_prior else given - predicted
            store(columns, i * width + j, given + predicted if sample_prior else innovation)
            store(news, j, precision[i] * innovation)
        for r in range(states):
            earlier[r] = item(gain, i * row + r)


@compiled
def sweep_backward(
    columns: Floats,
    loading: Floats,
    gain: Floats,
    precision: Floats,
    bands: Floats,
    steps: Indices,
    states: int,
) -> None:
    """In place: innovations become K⁻¹y / precision where observed, and y − mean elsewhere."""
    count, width = columns.shape
    row = loading.shape[1]
    score = aligned_zeros(states * width)
    for i in range(count - 1, -1, -1):
        band = steps[i] * 5 * row
        for j in range(0, width, LANES):
            block = j * states
            residual = load(columns, i * width + j)
            for r in range(states):
                residual = residual - item(gain, i * row + r) * load(score, block + r * LANES)
            store(columns, i * width + j, residual)
            weight = precision[i] * residual
            previous, before = zeros(), zeros()
            for r in range(states):
                this = load(score, block + r * LANES) + item(loading, i * row + r) * weight
                moved = item(bands, band + r) * this + item(bands, band + 3 * row + r) * previous
                store(score, block + r * LANES, moved + item(bands, band + 4 * row + r) * before)
                previous, before = this, previous


@compiled
def backward_information(
    loading: Floats,
    cross: Floats,
    gain: Floats,
    precision: Floats,
    bands: Floats,
    steps: Indices,
    strides: Floats,
    states: int,
    history: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    """The variance that later points explain at each point, and three sums for each state.

    The first sum is that state's part in the derivative of log det K by its chain's log variance.
    The others, which need `history`, are its own part and the next state's in that by the rate.
    """
    count, width = loading.shape
    size, top = states * width, 2 * width
    later = np.empty(count)
    by_variance = aligned_zeros(width)
    by_own, by_next = aligned_zeros(width), aligned_zeros(width)
    information = aligned_zeros(top + size)
    half = aligned_zeros(LANES + size)
    pulled = aligned_zeros(width)
    for i in range(count - 1, -1, -1):
        spread = zeros()
        for j in range(0, width, LANES):
            column = zeros()
            for r in range(states):
                column = column + item(gain, i * width + r) * load(information, top + r * width + j)
            store(pulled, j, column)
            spread = spread + column * load(gain, i * width + j)
        later[i] = total(spread)
        if precision[i] > 0:
            diagonal = precision[i] * (1.0 + precision[i] * later[i])
            for j in range(0, width, LANES):
                mixed = 0.5 * diagonal * load(loading, i * width + j)
                mixed = mixed - precision[i] * load(pulled, j)
                store(pulled, j, mixed)
                change = 2.0 * mixed * load(cross, i * width + j)
                store(by_variance, j, load(by_variance, j) + change)
            for j in range(0, width, LANES):
                mixed, column = load(pulled, j), load(loading, i * width + j)
                for r in range(states):
                    at = top + r * width + j
                    row = (
                        load(information, at)
                        + item(loading, i * width + r) * mixed
                        + item(pulled, r) * column
                    )
                    store(information, at, row)
        step = steps[i]
        if history.size:
            for j in range(0, width, LANES):
                own, following = zeros(), zeros()
                for r in range(states):
                    row = load(information, top + r * width + j)
                    own = own + row * load(history, i * size + r * width + j)
                    following = following + row * load(history, i * size + r * width + j + 1)
                store(by_own, j, load(by_own, j) + strides[step] * own)
                store(by_next, j, load(by_next, j) + strides[step] * following)
        for r in range(states):
            a0, a1, a2 = bands[step, 0, r], bands[step, 3, r], bands[step, 4, r]
            for at in range(r * width, (r + 1) * width, LANES):
                row = a0 * load(information, top + at) + a1 * load(information, width + at)
                store(half, LANES + at, row + a2 * load(information, at))
        band = step * 5 * width
        for j in range(0, width, LANES):
            b0, b1 = load(bands, band + j), load(bands, band + 3 * width + j)
            b2 = load(bands, band + 4 * width + j)
            for r in range(states):
                at = LANES + r * width + j
                row = b0 * load(half, at) + b1 * load(half, at - 1) + b2 * load(half, at - 2)
                store(information, top + r * width + j, row)
    return later, by_variance, by_own, by_next
