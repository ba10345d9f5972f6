"""Kriging weights that many pixels share.

With a straight lay the weights depend only on which neighbours are known. The pixels of one lattice
all have the same earlier lattices around them, so inside a gap they see the same pattern, and
along its rim one of a few more. Each pattern is solved once.
"""

from typing import NamedTuple

import numpy as np

from turnfill.data.types import Flags, Floats, Indices
from turnfill.gp.vecchia.kernel import Kernel
from turnfill.gp.vecchia.kriging import NeighbourCounts, kriging_weights
from turnfill.gp.vecchia.neighbours import KNOWN, SECTORS, NeighbourSearch

_A_SECTOR = 2  # offsets that a pattern consists of
_SCOUTS = 128  # targets that show which offsets matter


class Stencils(NamedTuple):
    """A target's height is about Σ weight × the height at target + lag, by its own stencil."""

    of_target: Indices
    counts: Indices  # [stencil], as are the variances
    lags: Indices  # [stencil, neighbour], as are the weights
    weights: Floats
    variances: Floats


def own_stencils(
    search: NeighbourSearch, kernel: Kernel, ranks: Flags, targets: Indices, counts: NeighbourCounts
) -> Stencils:
    """One for each target, which is then marked in `ranks` as known to those after it."""
    kriged = kriging_weights(search, kernel, ranks, targets, counts, chained=True)
    lags = kriged.pixels - targets[:, None]
    return Stencils(np.arange(len(targets)), kriged.counts, lags, kriged.weights, kriged.variances)


def shared_stencils(
    search: NeighbourSearch, kernel: Kernel, ranks: Flags, targets: Indices, counts: NeighbourCounts
) -> Stencils:
    """For the targets on one lattice, which are all marked in `ranks` afterwards."""
    offsets = _weightiest_offsets(search, kernel, ranks, targets, counts)
    patterns = _patterns(ranks.reshape(search.height, -1), targets, offsets)
    _, firsts, of_target = np.unique(patterns, return_index=True, return_inverse=True)
    bounds = np.minimum(_A_SECTOR * np.arange(SECTORS + 1), len(offsets))
    search = search._replace(offsets=offsets, bounds=bounds[None])
    every = NeighbourCounts(2 * _A_SECTOR + 1, counts.neighbours)  # so that none is passed over
    kriged = kriging_weights(search, kernel, ranks, targets[firsts], every)
    ranks[targets] = KNOWN
    lags = kriged.pixels - targets[firsts, None]
    return Stencils(of_target, kriged.counts, lags, kriged.weights, kriged.variances)


def _weightiest_offsets(
    search: NeighbourSearch, kernel: Kernel, ranks: Flags, targets: Indices, counts: NeighbourCounts
) -> Indices:
    """[offset, (row, column)]: those that some of the targets lean on most, given a free choice."""
    scouts = np.random.default_rng(0).choice(targets, _SCOUTS)
    kriged = kriging_weights(search, kernel, ranks, scouts, counts)
    job, neighbour = np.nonzero(kriged.weights)
    chosen = np.subtract(
        np.divmod(kriged.pixels[job, neighbour], search.width), np.divmod(scouts[job], search.width)
    )
    offsets, which = np.unique(chosen.T, axis=0, return_inverse=True)
    order = np.argsort(-np.bincount(which, np.abs(kriged.weights[job, neighbour])))
    return np.ascontiguousarray(offsets[order[: SECTORS * _A_SECTOR]], np.int32)


def _patterns(ranks: Flags, targets: Indices, offsets: Indices) -> Indices:
    """For each target, a bit for each offset that leads to a known pixel of the map `ranks`."""
    down, right = np.abs(offsets).max(axis=0, initial=0).tolist()
    known, width = np.pad(ranks == KNOWN, ((down,), (right,))), ranks.shape[1]
    framed = targets + 2 * right * (targets // width)
    patterns = np.zeros(len(targets), np.int32)
    for row, column in offsets.tolist():
        patterns <<= 1
        patterns |= known.ravel()[(row + down) * known.shape[1] + column + right :].take(framed)
    return patterns
