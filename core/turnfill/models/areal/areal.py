"""The process of what a map holds beside its pooled profile: its kernel, and what that predicts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from turnfill.data.types import Floats, Indices, Mask
from turnfill.gp.vecchia.kernel import Kernel
from turnfill.gp.vecchia.kriging import NeighbourCounts, kriging_weights
from turnfill.gp.vecchia.likelihood import negative_log_density
from turnfill.gp.vecchia.neighbours import UNKNOWN, NeighbourSearch, ranks_of
from turnfill.gp.vecchia.posterior import Posterior, SharedError, condition
from turnfill.models.areal.defects import carry_defects, confirm_defects
from turnfill.models.areal.fitting import fit_kernel
from turnfill.models.areal.local_variance import local_scales

_LIKELIHOOD_POINTS = 3000
_MANY_TARGETS = 300_000
_SINGLE_COUNTS = NeighbourCounts(6, 20)


@dataclass(frozen=True, eq=False)
class ArealFit:
    """Heights have a variance of about 1, and are NaN in gaps."""

    measured: Floats
    heights: Floats  # the same without defects
    excess: Floats  # how far the defects stand out; 0 elsewhere
    nearness: Floats  # the share of gaps close around each pixel
    kernel: Kernel
    search: NeighbourSearch

    @classmethod
    def fit(
        cls, measured: Floats, suspects: Mask, gaps: Mask, search: NeighbourSearch, points: int
    ) -> "ArealFit":
        """The kernel is fitted on so many `points`, and on none that is suspected as a defect."""
        heights = np.where(suspects, np.nan, measured)
        nearness = ndimage.uniform_filter(gaps.astype(np.float32), 5)
        pool = _pixels_like_gaps(np.isfinite(heights), nearness, points)
        kernel = fit_kernel(heights, search, pool)
        excess = confirm_defects(measured, suspects, search, kernel)
        np.copyto(heights, measured, where=suspects & (excess == 0))
        return cls(measured, heights, excess, nearness, kernel, search)

    def posterior(
        self,
        targets: Indices,
        counts: Sequence[NeighbourCounts],
        shared: SharedError,
        band_scale: float,
        rng: np.random.Generator,
        *,
        with_root: bool,
    ) -> Posterior:
        search, kernel = self.search, self.kernel
        scales = band_scale * local_scales(self.measured, targets)
        on_lattices = len(targets) > _MANY_TARGETS and not search.curvature
        found = condition(
            self.heights,
            targets,
            search,
            kernel,
            counts,
            shared,
            scales,
            rng,
            on_lattices=on_lattices,
            with_root=with_root,
        )
        found.mean[:] += carry_defects(
            self.excess, np.isfinite(self.measured), targets, search, kernel
        )
        return found

    def errors_without(self, hidden: Mask, targets: Indices) -> tuple[Floats, Floats]:
        """Errors and their predicted variances at measured pixels that are among the hidden."""
        ranks = ranks_of(np.isfinite(self.heights) & ~hidden)
        kriged = kriging_weights(self.search, self.kernel, ranks, targets, _SINGLE_COUNTS)
        scales = local_scales(np.where(hidden, np.nan, self.measured), targets)
        return kriged.errors(self.measured, targets), kriged.variances * scales**2

    def log_likelihood_per_point(self) -> float:
        """Of the scaled heights. In a random order, the likelihood is a product of conditionals,
        and a sample of them gives its mean."""
        rng = np.random.default_rng(0)
        usable = np.isfinite(self.heights).ravel()
        pixels = np.flatnonzero(usable)
        ranks = np.where(usable, rng.integers(0, UNKNOWN, usable.size, np.uint8), UNKNOWN)
        targets = np.sort(rng.choice(pixels, min(len(pixels), _LIKELIHOOD_POINTS), replace=False))
        kriged = kriging_weights(
            self.search, self.kernel, ranks, targets, _SINGLE_COUNTS, before=ranks[targets]
        )
        return -float(
            negative_log_density(kriged.errors(self.heights, targets), kriged.variances).mean()
        )

    def described(self, scale_um: float) -> dict[str, object]:
        """For result.json. `scale_um` is the unit of the heights."""
        kernel = self.kernel
        terms = np.column_stack(
            [scale_um * np.sqrt(kernel.variances), kernel.lengths, kernel.skews]
        )
        names = ("height_um", "across_um", "along_um", "skew")
        return {
            "noise_um": scale_um * float(np.sqrt(kernel.noise)),
            "terms": [dict(zip(names, term, strict=True)) for term in terms.tolist()],
        }


def _pixels_like_gaps(usable: Mask, nearness: Floats, count: int) -> Indices:
    """Gaps are where the surface is steep or rough, so pixels beside them are the best guide."""
    rng = np.random.default_rng(0)
    pixels = np.flatnonzero(usable)
    count = min(count, len(pixels))
    pixels = rng.choice(pixels, 20 * count)
    weights = nearness.ravel()[pixels].astype(float) + 0.02
    return rng.choice(pixels, count, p=weights / weights.sum())
