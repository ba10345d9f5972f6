"""Fits the kernel by how well it predicts measured pixels across gaps of many widths."""

from functools import partial

import numpy as np

from turnfill.data.types import Floats, Indices
from turnfill.gp.optimise import fisher_scoring
from turnfill.gp.vecchia.kernel import TERMS, Kernel
from turnfill.gp.vecchia.kriging import NeighbourCounts, kriging_weights
from turnfill.gp.vecchia.likelihood import ConditionalLikelihood
from turnfill.gp.vecchia.neighbours import NeighbourSearch, ranks_of

_PRIOR_WIDTHS = np.r_[np.tile([3.0, 1.0, 1.5, 1.0], TERMS), 4.0]
# Variance, and lengths across and along the lay in pixels: two fine terms, two for marks, waviness.
_START = np.array([(0.01, 1.2, 1.2), (0.05, 4, 5), (0.1, 2, 100), (0.3, 10, 200), (0.5, 50, 100)])
_ROUNDS = ((0.15, 12), (0.3, 6), (1.0, 2))  # share of the targets, and most steps
_WORTHWHILE_GAIN, _LARGEST_STEP = 3e-3, 1.0  # the first is for each target
_COUNTS = NeighbourCounts(6, 23)


def fit_kernel(heights: Floats, search: NeighbourSearch, pool: Indices) -> Kernel:
    """For heights of variance 1, judged at the pixels of `pool`, which is in random order."""
    pixel_um, rng = np.sqrt(search.dx * search.dy), np.random.default_rng(0)
    logs = np.column_stack([np.log(_START * [1, pixel_um, pixel_um]), np.zeros(TERMS)])
    parameters = prior = np.r_[logs.ravel(), np.log(_START[0, 0] / 10)]
    ranks = ranks_of(np.isfinite(heights))
    for share, steps in _ROUNDS:
        targets = np.sort(pool[: max(int(share * len(pool)), 500)])
        skips = _gap_sizes(len(targets), heights.size, rng)
        kriged = kriging_weights(search, Kernel(parameters), ranks, targets, _COUNTS, skips=skips)
        values = heights.ravel()[np.column_stack([kriged.pixels, targets])]
        parameters, _, _ = fisher_scoring(
            partial(ConditionalLikelihood, kriged, values),
            prior,
            _PRIOR_WIDTHS,
            parameters,
            steps,
            worthwhile=_WORTHWHILE_GAIN * len(targets),
            largest_step=_LARGEST_STEP,
        )
    return Kernel(parameters)


def _gap_sizes(count: int, pixels: int, rng: np.random.Generator) -> Indices:
    """Pixels to pass over in each sector: mostly few, and now and then enough for a wide gap."""
    usual = min(300, 1 + pixels // 100)
    wide = rng.integers(usual, 4 * usual, count)
    return np.where(rng.random(count) < 0.15, wide, usual ** rng.random(count) - 1).astype(int)
