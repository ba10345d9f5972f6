"""Models see heights about their quadratic form, in units of their own spread."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from turnfill.data.flagged import Flagged
from turnfill.data.types import Floats, Mask

# Below this share of the heights, a spread is the rounding of floating-point numbers.
_ROUNDING = 1e-13


def form_shapes(count: int, valid: Mask | None = None) -> Floats:
    """Offset, tilt and curvature, one a row. Each is about 1 at the outermost `valid` points, so
    that the form is ever less certain beyond them."""
    first, last = (0, count - 1) if valid is None else np.flatnonzero(valid)[[0, -1]]
    return legendre.legvander(2 * (np.arange(count) - first) / max(last - first, 1) - 1, 2).T


@dataclass(frozen=True, eq=False)
class Standardised:
    """Standardised heights, 0 where not `valid`. The input is `form_um + scale_um * heights`."""

    heights: Floats
    valid: Mask
    form_um: Floats
    scale_um: float
    is_flat: bool
    resolution: float  # the step between height levels, or 0 if they show none
    noise_weights: Floats | None = None  # each point's noise variance, relative to a typical one's
    is_evenly_rough: bool = False  # forbids a fit to excuse an odd place as a rough one

    @classmethod
    def of(cls, z_um: Floats, noise_weights: Floats | None = None) -> "Standardised":
        z_um, valid = np.asarray(z_um, float), np.isfinite(z_um)
        shapes, level = form_shapes(len(z_um), valid), np.median(z_um[valid])
        form = level + np.linalg.lstsq(shapes[:, valid].T, z_um[valid] - level)[0] @ shapes
        residual = np.where(valid, z_um - form, 0)
        spread = float(np.sqrt(np.mean(residual[valid] ** 2)))
        rounding = max(_ROUNDING * float(np.abs(z_um[valid]).max()), 1e-12)
        scale = max(spread, rounding)
        levels = np.unique(z_um[valid])
        is_stepped = 1 < len(levels) < valid.sum() / 2
        resolution = float(np.diff(levels).min()) / scale if is_stepped else 0.0
        return cls(
            residual / scale, valid, form, scale, spread <= rounding, resolution, noise_weights
        )

    def __len__(self) -> int:
        return len(self.heights)

    def interpolated(self) -> Floats:
        at = np.flatnonzero(self.valid)
        return np.interp(np.arange(len(self)), at, self.heights[at])

    def step(self) -> float:
        """The RMS difference between neighbouring valid points."""
        at = np.flatnonzero(self.valid)
        return float(np.sqrt(np.mean((np.diff(self.heights[at]) / np.diff(at)) ** 2)))


def series_of(flagged: Flagged) -> Standardised:
    return Standardised.of(
        flagged.z_um, _noise_weights(flagged.envelope_amplitude, np.isfinite(flagged.z_um))
    )


def _noise_weights(envelope: Floats | None, valid: Mask) -> Floats | None:
    """A height's noise goes with one over its fringes' amplitude. Gaps get a typical point's."""
    if envelope is None or not (known := valid & np.isfinite(envelope) & (envelope > 0)).any():
        return None
    noise_weights = np.ones(len(valid))
    noise_weights[known] = np.clip(np.median(envelope[known]) / envelope[known], 1e-2, 1e2) ** 2
    return noise_weights
