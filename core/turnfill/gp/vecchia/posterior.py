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
from turnfill.gp.simd import LANES, load, store, total, zeros
from turnfill.gp.vecchia.kernel import Kernel, compiled
from turnfill.gp.vecchia.kriging import NeighbourCounts
from turnfill.gp.vecchia.neighbours import NeighbourSearch, ranks_of
from turnfill.gp.vecchia.root import Root
from turnfill.gp.vecchia.stencils import Stencils, own_stencils, shared_stencils

_LEVELS = 12  # each doubles the number of pixels that are known
_BATCH = 2048
# With shared stencils, the last four levels are 15 lattices. This is the turn of each residue.
_TURNS = np.array([0, 8, 4, 12, 2, 10, 6, 14, 1, 9, 5, 13, 3, 11, 7, 15], np.int8)
_LATTICE_LEVELS = 4
# Each pixel takes its ε from its own place among so many normals. Drawing all of them afresh would
# take a fifth of the time, and a place comes round again only far away.
_NORMALS, _STRIDE = 2**18, 162_013
_PIECE = 128  # targets whose draws the cache can turn round


@dataclass(frozen=True, eq=False)
class Posterior:
    """At the target pixels, in their order."""

    mean: Floats
    variance: Floats
    centred_draws: Floats  # [draw, target]: joint samples, less the mean
    root: Root | None  # of their covariance without D, if it was asked for


@dataclass(frozen=True, eq=False)
class SharedError:
    """D, of which many pixels share each row. Row 0 is zeros."""

    draws: Floats  # [row, draw], in single precision; the draws are a multiple of LANES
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
    *,
    on_lattices: bool = False,
    with_root: bool = False,
) -> Posterior:
    """`counts` run from the last level to the first, and the last of them serves all the rest.

    `scales` widen each target's own σ, where the surface is rougher than elsewhere. `on_lattices`
    is quicker for many targets, and needs a straight lay.
    """
    turns, known = _turns(targets, search, on_lattices), np.isfinite(heights).ravel()
    order, ranks = np.argsort(turns, kind="stable"), ranks_of(known)
    turns, chain, scales = turns[order], targets[order], scales[order]
    # The rows of `draws` are those of −D, for the measured pixels, and then the chain's.
    first, count = shared.draws.shape
    assert count % LANES == 0
    draws = np.empty((first + len(chain), count), np.float32)
    draws[:first], places = -shared.draws, shared.rows.copy()
    places[chain] = np.arange(first, len(draws), dtype=np.int32)
    normals = rng.standard_normal(_NORMALS + count, np.float32)
    mean, variance = heights.flatten(), np.empty(len(draws))
    links: list[tuple[Stencils, Indices]] = []
    cuts = np.flatnonzero(np.diff(turns)) + 1, np.arange(0, np.sum(turns <= 0), _BATCH)
    for start, end in pairwise(np.unique(np.r_[0, *cuts, len(chain)])):
        turn, batch = int(turns[start]), chain[start:end]
        level = on_lattices * _LATTICE_LEVELS - (turn.bit_length() if turn > 0 else turn)
        solve = shared_stencils if turn > 0 else own_stencils
        stencils = solve(search, kernel, ranks, batch, counts[min(level, len(counts) - 1)])
        noise = normals, scales[start:end]
        _advance(stencils, batch, places, noise, shared.rows[batch], mean, variance, draws)
        if with_root:
            links.append((stencils, batch))
    centred_draws, rows = np.empty((count, len(targets)), np.float32), places[targets]
    _add_shared(draws, rows, shared.rows[targets], centred_draws)
    root = None
    if links:
        variances = np.concatenate([each.variances[each.of_target] for each, _ in links])
        root = Root(heights.shape, links, chain, np.sqrt(variances) * scales)
    return Posterior(mean[targets], variance[rows], centred_draws, root)


def _turns(pixels: Indices, search: NeighbourSearch, on_lattices: bool) -> Indices:
    """When each pixel is visited. Up to 0 they are levels, spread evenly and along no axis by the
    low-discrepancy sequence R₂. Any lattices follow, sheared so that they cross the lay."""
    rows, columns = np.divmod(pixels.astype(np.int32), search.width)
    turns = np.zeros(len(pixels), np.int8)
    if on_lattices:
        turns = _TURNS[(columns + (5 if search.cos * search.sin < 0 else -5) * rows) & 15]
    early = np.flatnonzero(turns == 0)
    share = (0.5 + 0.7548776662 * columns[early] + 0.5698402910 * rows[early]) % 1
    turns[early] = np.log2(np.maximum(share, 2.0**-_LEVELS)).astype(np.int8)
    return turns


@compiled
def _advance(
    stencils: Stencils,
    batch: Indices,
    places: Indices,
    noise: tuple[Floats, Floats],
    shared_rows: Indices,
    mean: Floats,
    variance: Floats,
    draws: Floats,
) -> None:
    """`mean` is by pixel. `places` gives a pixel's row in `variance` and `draws` [row, draw]."""
    count, (normals, scales) = draws.shape[1], noise
    of_target, counts, lags, weights, variances = stencils
    earlier = np.zeros(lags.shape[1], np.int64)
    for job in range(len(batch)):
        target, stencil, expected = batch[job], np.uint64(of_target[job]), 0.0
        for j in range(counts[stencil]):
            pixel = np.uint64(target + lags[stencil, j])
            expected += weights[stencil, j] * mean[pixel]
            earlier[j] = count * places[pixel]
        place, own = np.int64(places[target]), variances[stencil] * scales[job] ** 2
        sigma, start, squares = np.sqrt(own), place * _STRIDE % _NORMALS, zeros()
        for draw in range(0, count, LANES):
            inherited = zeros()
            for j in range(counts[stencil]):
                inherited = inherited + weights[stencil, j] * load(draws, earlier[j] + draw)
            store(draws, count * place + draw, inherited + sigma * load(normals, start + draw))
            with_shared = inherited - load(draws, count * shared_rows[job] + draw)
            squares = squares + with_shared * with_shared
        mean[target], variance[place] = expected, own + total(squares) / count


@compiled
def _add_shared(draws: Floats, rows: Indices, shared_rows: Indices, out: Floats) -> None:
    """`out` [draw, target] is d + D."""
    count = len(out)
    piece = np.empty((_PIECE, count), np.float32)
    for first in range(0, len(rows), _PIECE):
        size = min(_PIECE, len(rows) - first)
        for k in range(size):
            own, shared = count * rows[first + k], count * shared_rows[first + k]
            for draw in range(0, count, LANES):
                store(piece, count * k + draw, load(draws, own + draw) - load(draws, shared + draw))
        for draw in range(count):
            for k in range(size):
                out[draw, np.uint64(first + k)] = piece[k, draw]
