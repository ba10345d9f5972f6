"""The joint posterior, as a chain of conditionals from a few far-apart pixels down to all.

Pixel i is kriged with the weights w and the variance σ² from measured pixels and from those before
it. Its mean m, its draws d about that mean and its variance are

    m_i = Σ w_j m_j,    d_i = Σ w_j d_j + σ_i ε_i,    var_i = σ_i² + the draws' mean of (Σ w_j d_j)²

where ε is standard normal, and measured pixels have m = z and d = 0. This is the response-first
order of Katzfuss, Guinness, Gong and Zilber (2020). There are no tiles, so no seam can form.

The heights may be about a baseline that is itself uncertain, with the draws D. In each of those, a
measured pixel has d = −D, and a target ends with d + D.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from turnfill.data.types import Floats, Indices
from turnfill.gp.vecchia.kernel import Kernel, compiled
from turnfill.gp.vecchia.kriging import KrigingWeights, NeighbourCounts, kriging_weights
from turnfill.gp.vecchia.neighbours import NeighbourSearch, ranks_of

_LEVELS = 12  # each doubles the number of pixels that are known
_BATCH = 2048
_NO_DRAWS = -1  # in place of a pixel's row of draws
# Each pixel takes its ε from its own place among so many normals. Drawing all of them afresh would
# take a fifth of the time, and a place comes round again only far away.
_NORMALS, _STRIDE = 2**18, 162_013
_PIECE = 256  # targets whose draws the cache can turn round


@dataclass(frozen=True, eq=False)
class Posterior:
    """At the target pixels, in their order."""

    mean: Floats
    variance: Floats
    centred_draws: Floats  # [draw, target]: joint samples, less the mean


@dataclass(frozen=True, eq=False)
class SharedError:
    """D, of which many pixels share each row. Row 0 is zeros."""

    draws: Floats  # [row, draw], in single precision
    rows: Indices  # [pixel], as int32

    @classmethod
    def none(cls, pixels: int, draws: int) -> "SharedError":
        return cls(np.zeros((1, draws), np.float32), np.zeros(pixels, np.int32))


def condition(
    heights: Floats,
    targets: Indices,
    search: NeighbourSearch,
    kernel: Kernel,
    counts: Sequence[NeighbourCounts],
    shared: SharedError,
    scales: Floats,
    rng: np.random.Generator,
) -> Posterior:
    """`counts` run from the last level to the first, and the last of them serves all the rest.

    `scales` widen each target's own σ, where the surface is rougher than elsewhere.
    """
    levels, known = _levels(targets, heights.shape[1]), np.isfinite(heights).ravel()
    order = np.argsort(-levels, kind="stable")
    levels, ranks = levels[order], ranks_of(known)
    pinned = np.flatnonzero(known & (shared.rows > 0))
    places = np.full(heights.size, _NO_DRAWS, np.int32)
    places[np.r_[targets, pinned]] = np.arange(len(targets) + len(pinned))
    draws = np.empty((len(targets) + len(pinned), shared.draws.shape[1]), np.float32)
    draws[len(targets) :] = -shared.draws[shared.rows[pinned]]
    normals = rng.standard_normal(_NORMALS + draws.shape[1], np.float32)
    mean, variance = heights.flatten(), np.empty(len(targets))
    cuts = np.r_[np.flatnonzero(np.diff(levels)) + 1, : len(order) : _BATCH, len(order)]
    for start, end in pairwise(np.unique(cuts)):
        batch, level = targets[order[start:end]], min(levels[start], len(counts) - 1)
        kriged = kriging_weights(search, kernel, ranks, batch, counts[level], chained=True)
        kriged.variances[:] *= scales[order[start:end]] ** 2
        noise = normals, np.arange(start, end) * _STRIDE % _NORMALS
        _advance(kriged, batch, places, noise, (shared.draws, shared.rows), mean, variance, draws)
    centred_draws = np.empty((draws.shape[1], len(targets)), np.float32)
    _add_shared(draws, shared.draws, shared.rows[targets], centred_draws)
    return Posterior(mean[targets], variance, centred_draws)


def _levels(pixels: Indices, width: int) -> Indices:
    """Spreads each level evenly and along no axis, by the low-discrepancy sequence R₂."""
    rows, columns = np.divmod(pixels, width)
    share = 0.5 + 0.7548776662 * columns + 0.5698402910 * rows
    share -= np.floor(share)
    return (-np.log2(np.maximum(share, 2.0**-_LEVELS))).astype(np.int8)


@compiled
def _advance(
    kriged: KrigingWeights,
    batch: Indices,
    places: Indices,
    noise: tuple[Floats, Indices],
    shared: tuple[Floats, Indices],
    mean: Floats,
    variance: Floats,
    draws: Floats,
) -> None:
    """`mean` is by pixel. `places` gives a pixel's row in `variance` and `draws` [row, draw]."""
    count, (normals, starts), (shared_draws, shared_rows) = draws.shape[1], noise, shared
    inherited = np.zeros(count, np.float32)
    for job in range(len(batch)):
        expected = 0.0
        for draw in range(count):
            inherited[draw] = 0
        for j in range(kriged.counts[job]):
            pixel, weight = np.uint64(kriged.pixels[job, j]), kriged.weights[job, j]
            expected += weight * mean[pixel]
            if places[pixel] != _NO_DRAWS:
                earlier = np.uint64(places[pixel])
                for draw in range(count):
                    inherited[draw] += np.float32(weight) * draws[earlier, draw]
        place, row = np.uint64(places[batch[job]]), np.uint64(shared_rows[batch[job]])
        own, start, squares = np.float32(np.sqrt(kriged.variances[job])), starts[job], np.float32(0)
        for draw in range(count):
            squares += (inherited[draw] + shared_draws[row, draw]) ** 2
            draws[place, draw] = inherited[draw] + own * normals[np.uint64(start + draw)]
        mean[batch[job]], variance[place] = expected, kriged.variances[job] + squares / count


@compiled
def _add_shared(draws: Floats, shared: Floats, rows: Indices, out: Floats) -> None:
    """`out` [draw, target] is d + D."""
    for first in range(0, len(rows), _PIECE):
        for draw in range(len(out)):
            for target in range(np.uint64(first), np.uint64(min(first + _PIECE, len(rows)))):
                out[draw, target] = draws[target, draw] + shared[np.uint64(rows[target]), draw]
