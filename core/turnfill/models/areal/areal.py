"""The areal model of one map: its form, its lay and its kernel, and what they predict."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from turnfill.data.lay import Lay
from turnfill.data.types import Floats, Indices, Mask
from turnfill.gp.vecchia.kernel import Kernel
from turnfill.gp.vecchia.kriging import NeighbourCounts, kriging_weights
from turnfill.gp.vecchia.likelihood import negative_log_density
from turnfill.gp.vecchia.neighbours import UNKNOWN, NeighbourSearch, ranks_of
from turnfill.gp.vecchia.posterior import Posterior, condition
from turnfill.models.areal.defects import carry_defects, confirm_defects, find_defects
from turnfill.models.areal.fitting import fit_kernel
from turnfill.models.areal.form import fit_form
from turnfill.models.areal.lay import find_lay
from turnfill.models.areal.local_variance import local_scales

_LIKELIHOOD_POINTS = 4000
_SINGLE_EFFORT = NeighbourCounts(6, 20)


@dataclass(frozen=True, eq=False)
class ArealFit:
    """Heights are (z − form) / scale, and NaN in gaps. Pixels are indices into the flat map."""

    form_um: Floats
    scale_um: float
    measured: Floats
    heights: Floats  # the same without defects
    excess: Floats  # how far the defects stand out; 0 elsewhere
    nearness: Floats  # the share of gaps close around each pixel
    lay: Lay
    kernel: Kernel
    search: NeighbourSearch

    @classmethod
    def fit(cls, z_um: Floats, gaps: Mask, dx_um: float, dy_um: float, points: int) -> "ArealFit":
        """`points` is how many pixels the kernel is fitted on."""
        left_out = np.zeros(z_um.shape, bool)
        for _ in range(2):
            form_um, scale_um = fit_form(np.where(left_out, np.nan, z_um))
            measured = np.subtract(z_um, form_um, order="C") / scale_um
            lay = find_lay(np.where(left_out, np.nan, measured), dx_um, dy_um)
            left_out = find_defects(measured, dx_um, dy_um, lay)
            # Spikes that hold much of the variance have bent the form, so it is fitted again.
            if np.sum(measured[left_out] ** 2) < 0.2 * np.isfinite(measured).sum():
                break
        heights = np.where(left_out, np.nan, measured)
        nearness = ndimage.uniform_filter(gaps.astype(np.float32), 5)
        pool = _pixels_like_gaps(np.isfinite(heights), nearness, points)
        kernel, search = fit_kernel(heights, dx_um, dy_um, lay, pool)
        excess = confirm_defects(measured, left_out, search, kernel)
        heights = np.where(excess != 0, np.nan, measured)
        return cls(form_um, scale_um, measured, heights, excess, nearness, lay, kernel, search)

    def posterior(
        self,
        targets: Indices,
        efforts: Sequence[NeighbourCounts],
        draws: int,
        band_scale: float,
        rng: np.random.Generator,
    ) -> Posterior:
        """In µm, in the input's frame."""
        scales = self.scale_um * band_scale * local_scales(self.measured, targets)
        found = condition(
            self.heights, targets, self.search, self.kernel, efforts, draws, rng, scales
        )
        valid = np.isfinite(self.measured)
        carried = carry_defects(self.excess, valid, targets, self.search, self.kernel)
        mean = self.scale_um * (found.mean + carried)
        return Posterior(self.form_um.ravel()[targets] + mean, found.variance, found.centred_draws)

    def errors_without(self, hidden: Mask, targets: Indices) -> tuple[Floats, Floats]:
        """Errors and their predicted variances at measured pixels that are among the hidden."""
        ranks = ranks_of(np.isfinite(self.heights) & ~hidden)
        stencils = kriging_weights(self.search, self.kernel, ranks, targets, _SINGLE_EFFORT)
        scales = local_scales(np.where(hidden, np.nan, self.measured), targets)
        return stencils.errors(self.measured, targets), stencils.variances * scales**2

    def log_likelihood_per_point(self) -> float:
        """Of the scaled heights. In a random order, the likelihood is a product of conditionals,
        and a sample of them gives its mean."""
        rng = np.random.default_rng(0)
        usable = np.isfinite(self.heights).ravel()
        pixels = np.flatnonzero(usable)
        ranks = np.where(usable, rng.integers(0, UNKNOWN, usable.size, np.uint8), UNKNOWN)
        targets = np.sort(rng.choice(pixels, min(len(pixels), _LIKELIHOOD_POINTS), replace=False))
        stencils = kriging_weights(
            self.search, self.kernel, ranks, targets, _SINGLE_EFFORT, before=ranks[targets]
        )
        return -float(
            negative_log_density(stencils.errors(self.heights, targets), stencils.variances).mean()
        )

    def described(self) -> dict[str, object]:
        """For result.json."""
        kernel, curvature = self.kernel, self.lay.curvature
        heights_um = self.scale_um * np.sqrt(kernel.variances)
        terms = np.column_stack([heights_um, kernel.lengths, kernel.skews]).tolist()
        names = ("height_um", "across_um", "along_um", "skew")
        return {
            "lay_degrees": float((np.degrees(self.lay.angle) + 90) % 180 - 90),
            "mark_radius_um": float(1 / abs(curvature)) if curvature else None,
            "noise_um": self.scale_um * float(np.sqrt(kernel.noise)),
            "terms": [dict(zip(names, term, strict=True)) for term in terms],
        }


def _pixels_like_gaps(usable: Mask, nearness: Floats, count: int) -> Indices:
    """Gaps are where the surface is steep or rough, so pixels beside them are the best guide."""
    rng = np.random.default_rng(0)
    pixels = np.flatnonzero(usable)
    count = min(count, len(pixels))
    pixels = rng.choice(pixels, 20 * count)
    weights = nearness.ravel()[pixels].astype(float) + 0.02
    return rng.choice(pixels, count, p=weights / weights.sum())
