"""Kriging from the few neighbours that say most, chosen one by one.

With K among the neighbours and k between them and the target, the weights are K⁻¹ k and the
variance is k₀₀ − kᵀ K⁻¹ k. K is factorised as L Lᵀ, a column at a time. Each pivot is the candidate
c with the largest cov(target, c)² / var(c), both given those before it, which is how much it lowers
the target's variance: the greedy selection of Huan, Guinness, Katzfuss, Owhadi and Schäfer (2023).
m neighbours out of n candidates cost m n kernel values and m² n / 2 products.
"""

from typing import NamedTuple

import numpy as np

from turnfill.data.types import Flags, Floats, Indices
from turnfill.gp.simd import LANES, divide, larger, load, padded, store, tagged, top_tag, zeros
from turnfill.gp.vecchia.kernel import TERMS, Kernel, compiled, covariances
from turnfill.gp.vecchia.neighbours import KNOWN, SECTORS, NeighbourSearch, gather

_NEGLIGIBLE = 1e-4  # a neighbour that lowers the variance by less is not worth its time
_SPENT = 1e60  # as a candidate's variance, keeps it from being chosen


class NeighbourCounts(NamedTuple):
    quota: int  # candidates in each sector
    neighbours: int  # chosen among them


class KrigingWeights(NamedTuple):
    """For each target pixel: height ≈ Σ weight × neighbour's height, with an error's variance."""

    counts: Indices
    pixels: Indices  # [target, neighbour], as are the next three
    weights: Floats
    across: Floats
    along: Floats
    variances: Floats

    def errors(self, field: Floats, targets: Indices) -> Floats:
        """What is left of `field` at the targets after the prediction."""
        flat = field.ravel()
        used = np.arange(self.pixels.shape[1]) < self.counts[:, None]
        return flat[targets] - np.where(used, self.weights * flat[self.pixels], 0).sum(axis=1)


def kriging_weights(
    search: NeighbourSearch,
    kernel: Kernel,
    ranks: Flags,
    targets: Indices,
    counts: NeighbourCounts,
    *,
    before: Indices | int = 1,
    skips: Indices | int = 0,
    chained: bool = False,
) -> KrigingWeights:
    """Each target may use pixels ranked below its `before`, but for its `skips` nearest.

    If `chained`, each target is marked in `ranks` as known to those after it.
    """
    size = (len(targets), counts.neighbours)
    weights = KrigingWeights(
        np.zeros(size[0], np.int64),
        np.zeros(size, np.int64),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size[0]),
    )
    jobs = np.column_stack(np.broadcast_arrays(targets, before, skips)).astype(np.int64)
    work = _aligned_rows(counts.neighbours + 4, SECTORS * counts.quota)
    _solve(search, kernel.terms, kernel.noise, ranks, jobs, counts.quota, chained, work, weights)
    return weights


def _aligned_rows(rows: int, length: int) -> Floats:
    """Zeros, in rows of whole vector registers that each start on a cache line."""
    length = padded(length)
    memory = np.zeros(rows * length + LANES)
    start = -memory.ctypes.data // 8 % LANES
    return memory[start : start + rows * length].reshape(rows, length)


@compiled
def _solve(
    search: NeighbourSearch,
    terms: Floats,
    noise: float,
    ranks: Flags,
    jobs: Indices,
    quota: int,
    chained: bool,
    work: Floats,
    out: KrigingWeights,
) -> None:
    """`jobs` is [target, (pixel, before, skip)]. The rows of `work` are by candidate: its two lags,
    var(c), cov(target, c), and then the columns of L. `loads` is L⁻¹ k."""
    counts, pixels, weights, across, along, variances = out
    most, room = pixels.shape[1], work.shape[1]
    u, v, unexplained, shared, factor = work[0], work[1], work[2], work[3], work[4:]
    found, tags = np.zeros(room, np.int64), np.arange(room)
    chosen, loads, scales = np.zeros(most, np.int64), np.zeros(most), np.zeros(most)
    prior = noise
    for k in range(TERMS):
        prior += terms[k, 0]
    for job in range(len(jobs)):
        count = gather(search, ranks, jobs[job, 0], jobs[job, 1], jobs[job, 2], quota, found, u, v)
        for i in range(room):
            unexplained[i] = prior if i < count else _SPENT
        gains = zeros()
        for i in range(0, count, LANES):
            link = covariances(terms, load(u, i), load(v, i))
            store(shared, i, link)
            gains = larger(gains, tagged(divide(link * link, load(unexplained, i)), load(tags, i)))
        variance, used = prior, 0
        while used < min(most, count):
            best = top_tag(gains)
            scale = 1 / np.sqrt(unexplained[best])
            share = shared[best] * scale
            if share * share <= _NEGLIGIBLE * variance:
                break
            unexplained[best], gains, u0, v0 = _SPENT, zeros(), u[best], v[best]
            for i in range(0, count, LANES):
                explained = zeros()
                for j in range(used):
                    explained = explained + factor[j, np.uint64(best)] * load(factor, j * room + i)
                entry = (covariances(terms, load(u, i) - u0, load(v, i) - v0) - explained) * scale
                link = load(shared, i) - share * entry
                left = larger(load(unexplained, i) - entry * entry, zeros() + noise)
                store(factor, used * room + i, entry)
                store(shared, i, link)
                store(unexplained, i, left)
                gains = larger(gains, tagged(divide(link * link, left), load(tags, i)))
            chosen[used], loads[used], scales[used] = best, share, scale
            variance -= share * share
            used += 1
        for j in range(used - 1, -1, -1):  # the weights are L⁻ᵀ loads
            at, weight = np.uint64(chosen[j]), loads[j] * scales[j]
            for earlier in range(j):
                loads[earlier] -= factor[earlier, at] * weight
            weights[job, j], pixels[job, j] = weight, found[at]
            across[job, j], along[job, j] = u[at], v[at]
        counts[job], variances[job] = used, max(variance, noise)
        if chained:
            ranks[jobs[job, 0]] = KNOWN
