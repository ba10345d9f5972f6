"""The joint posterior, as a chain of conditionals from a few far-apart pixels down to all.

Each pixel is conditioned on measured pixels and on those before it (Vecchia's approximation).
There are no tiles, so there is nowhere for a seam to form.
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
_MEASURED = -1  # in place of a position in the chain


@dataclass(frozen=True, eq=False)
class Posterior:
    """At the target pixels, in their order."""

    mean: Floats
    variance: Floats
    centred_draws: Floats  # [target, draw]: joint samples, less the mean


def condition(
    heights: Floats,
    targets: Indices,
    search: NeighbourSearch,
    kernel: Kernel,
    efforts: Sequence[NeighbourCounts],
    draws: int,
    rng: np.random.Generator,
    scales: Floats,
) -> Posterior:
    """`efforts` run from the last level to the first, and the last of them serves all the rest.

    `scales` widen each target's own uncertainty, where the surface is rougher than elsewhere.
    """
    levels = _levels(targets, heights.shape[1])
    order = np.argsort(-levels, kind="stable")
    chain, levels = targets[order], levels[order]
    ranks, places = ranks_of(np.isfinite(heights)), np.full(heights.size, _MEASURED, np.int32)
    places[chain] = np.arange(len(chain))
    mean, variance = heights.flatten(), np.empty(len(chain))
    centred_draws = np.empty((len(chain), draws), np.float32)
    cuts = np.r_[np.flatnonzero(np.diff(levels)) + 1, : len(chain) : _BATCH, len(chain)]
    for start, end in pairwise(np.unique(cuts)):
        effort = efforts[min(levels[start], len(efforts) - 1)]
        batch = chain[start:end]
        stencils = kriging_weights(search, kernel, ranks, batch, effort, chained=True)
        stencils.variances[:] *= scales[order[start:end]] ** 2
        rng.standard_normal(dtype=np.float32, out=centred_draws[start:end])
        _advance(stencils, batch, places, mean, variance, centred_draws)
    back = places[targets]
    return Posterior(mean[targets], variance[back], centred_draws.take(back, axis=0))


def _levels(pixels: Indices, width: int) -> Indices:
    """Spreads each level evenly and along no axis, by a low-discrepancy sequence."""
    rows, columns = np.divmod(pixels, width)
    share = (0.5 + 0.7548776662 * columns + 0.5698402910 * rows) % 1
    return (-np.log2(np.maximum(share, 2.0**-_LEVELS))).astype(np.int8)


@compiled
def _advance(
    stencils: KrigingWeights,
    batch: Indices,
    places: Indices,
    mean: Floats,
    variance: Floats,
    centred_draws: Floats,
) -> None:
    """Turns the batch's rows of `centred_draws` from white noise into posterior draws."""
    draws = centred_draws.shape[1]
    inherited = np.zeros(draws, np.float32)
    for job in range(len(batch)):
        expected = 0.0
        for draw in range(draws):
            inherited[draw] = 0
        for j in range(stencils.counts[job]):
            pixel, weight = stencils.pixels[job, j], stencils.weights[job, j]
            expected += weight * mean[pixel]
            if places[pixel] != _MEASURED:
                earlier = np.uint64(places[pixel])
                for draw in range(draws):
                    inherited[draw] += np.float32(weight) * centred_draws[earlier, draw]
        place, own = np.uint64(places[batch[job]]), np.float32(np.sqrt(stencils.variances[job]))
        squares = 0.0
        for draw in range(draws):
            squares += inherited[draw] * inherited[draw]
            centred_draws[place, draw] = inherited[draw] + own * centred_draws[place, draw]
        mean[batch[job]], variance[place] = expected, stencils.variances[job] + squares / draws
