"""Kalman recursions for the states of `chains`, linear in the number of points.

    h[i], c[i]   `loading`, `cross`: [point, state], with K₀[i, j] = h[i] · A c[j] for i > j
    A            the transition, with three bands: `bands[steps[i]]` for the step to point i
    g[i], D[i]   `gain`, `variance`: point i's covariance with the states, and its variance, given
                 the observed points before it. `precision` is 1 / D where observed, and else 0

Forward, this is the semiseparable Cholesky factorisation of Foreman-Mackey, Agol, Ambikasaran and
Angus (2017). Backward, r and N are the score and the information of the later points about the
states, as in Durbin and Koopman (2012). All widths are whole lanes.
"""

from typing import Any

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


@njit(inline="always")
def step_back(
    score: Floats,
    block: int,
    h: Floats,
    start: int,
    weight: Any,
    bands: Floats,
    step: int,
    states: int,
) -> None:
    """r ← Aᵀ (r + weight h), for the lanes of r from `block` on, and h from `start` on."""
    row = bands.shape[2]
    band, previous, before = step * 5 * row, zeros(), zeros()
    for r in range(states):
        this = load(score, block + r * LANES) + item(h, start + r) * weight
        moved = item(bands, band + r) * this + item(bands, band + 3 * row + r) * previous
        store(score, block + r * LANES, moved + item(bands, band + 4 * row + r) * before)
        previous, before = this, previous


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
    """E ← A E Aᵀ;  g = c − E h;  D = noise + h·g;  and where observed, E ← E + g gᵀ / D.

    E is the state covariance that the earlier points explain. `history`, unless empty, keeps it.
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
    """m ← A m;  v = y − h·m;  m ← m + g v / D.

    In place: heights y become innovations v or, with `sample_prior`, the other way round.
    """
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
    """u = v − g·r;  r ← Aᵀ (r + h u / D).  In place: the innovations v become u."""
    count, width = columns.shape
    row = loading.shape[1]
    score = aligned_zeros(states * width)
    for i in range(count - 1, -1, -1):
        for j in range(0, width, LANES):
            block = j * states
            residual = load(columns, i * width + j)
            for r in range(states):
                residual = residual - item(gain, i * row + r) * load(score, block + r * LANES)
            store(columns, i * width + j, residual)
            weight = precision[i] * residual
            step_back(score, block, loading, i * row, weight, bands, steps[i], states)


@compiled
def sample_backward(
    columns: Floats,
    sensitivity: Floats,
    deviation: Floats,
    loading: Floats,
    gain: Floats,
    precision: Floats,
    bands: Floats,
    steps: Indices,
    states: int,
) -> None:
    """The simulation smoother of de Jong and Shephard (1995), with all innovations zero.

    Observed: r ← r − h (g·r) / D.  Others: draw = g·r + s ξ;  r ← r + V ξ / s.  Then r ← Aᵀ r.
    The first three have a row for each point not observed: ξ, which becomes the draw, V and s.
    """
    (count, row), width, drawn = loading.shape, columns.shape[1], len(columns)
    score = aligned_zeros(states * width)
    for i in range(count - 1, -1, -1):
        is_drawn = precision[i] == 0
        drawn -= is_drawn
        direction, start = (sensitivity, drawn * row) if is_drawn else (loading, i * row)
        for j in range(0, width, LANES):
            block, mean = j * states, zeros()
            for r in range(states):
                mean = mean + item(gain, i * row + r) * load(score, block + r * LANES)
            weight = -precision[i] * mean
            if is_drawn:
                normal = load(columns, drawn * width + j)
                store(columns, drawn * width + j, mean + deviation[drawn] * normal)
                weight = 1.0 / deviation[drawn] * normal
            step_back(score, block, direction, start, weight, bands, steps[i], states)


@compiled
def backward_information(
    loading: Floats,
    gain: Floats,
    precision: Floats,
    bands: Floats,
    steps: Indices,
    states: int,
    cross: Floats,
    strides: Floats,
    history: Floats,
    bounds: Floats,
    sensitivity: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    """N ← (I − h gᵀ/D) N (I − g hᵀ/D) + h hᵀ/D where observed;  N ← Aᵀ N A.

    Returns gᵀNg, the variance that later points explain. Given `cross` and `history`, the three
    sums after it are each state's part in the derivative of log det K₀ by its chain's log variance,
    and its own and the next state's part in that by the rate.

    Given `bounds`, which holds D and the least variance, the other points count as drawn:
    `sensitivity` gets V = h − N g for each, and N ← N + V Vᵀ / s², with s² = D − gᵀNg.
    """
    drawn = len(sensitivity)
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
                if cross.size:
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
        elif bounds.size:
            drawn -= 1
            left = max(bounds[0, i] - later[i], bounds[1, i])
            for j in range(0, width, LANES):
                store(
                    sensitivity, drawn * width + j, load(loading, i * width + j) - load(pulled, j)
                )
            for j in range(0, width, LANES):
                column = 1.0 / left * load(sensitivity, drawn * width + j)
                for r in range(states):
                    at, entry = top + r * width + j, item(sensitivity, drawn * width + r)
                    store(information, at, load(information, at) + entry * column)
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
