"""Models see heights about their quadratic form, in units of their own spread."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from turnfill.data.fill import filled_points
from turnfill.data.flagged import Flagged
from turnfill.data.form import fit_form
from turnfill.data.types import Floats, Mask
from turnfill.gp.observation import Observation

# Below this share of the heights, a spread is the rounding of floating-point numbers.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Standardised:
    """A profile, or a map with `dy_um`. The input is `form_um + scale_um * heights`."""

    heights: Floats  # 0 where not valid
    valid: Mask
    gaps: Mask  # to be filled; a point that is neither lies off the part
    form_um: Floats
    scale_um: float
    is_flat: bool
    dx_um: float
    dy_um: float | None = None
    envelope_amplitude: Floats | None = None
    observation: Observation | None = None  # between the surface and `heights`

    @classmethod
    def of(
        cls,
        z_um: Floats,
        dx_um: float = 1.0,
        dy_um: float | None = None,
        gaps: Mask | None = None,
        envelope_amplitude: Floats | None = None,
    ) -> "Standardised":
        """`z_um` is NaN where not valid. By default all those points are gaps."""
        z_um, valid = np.asarray(z_um, float), np.isfinite(z_um)
        form = fit_form(z_um, cautious=z_um.ndim == 2)
        heights = np.ascontiguousarray(np.where(valid, z_um - form, 0))
        spread = float(np.linalg.norm(heights) / np.sqrt(valid.sum()))
        rounding = max(_ROUNDING * float(np.nanmax(np.abs(z_um))), 1e-12)
        scale = max(spread, rounding)
        heights /= scale
        gaps = ~valid if gaps is None else gaps
        is_flat = spread <= rounding
        return cls(heights, valid, gaps, form, scale, is_flat, dx_um, dy_um, envelope_amplitude)

    @classmethod
    def of_flagged(cls, flagged: Flagged) -> "Standardised":
        gaps, steps = filled_points(flagged.flags), (flagged.dx_um, flagged.dy_um)
        return cls.of(flagged.z_um, *steps, gaps, flagged.envelope_amplitude)

    def __len__(self) -> int:
        return len(self.heights)

    def __getitem__(self, points: slice) -> "Standardised":
        """A stretch of a profile, in the units of the whole."""
        arrays = ("heights", "valid", "gaps", "form_um", "envelope_amplitude", "observation")
        whole = {name: getattr(self, name) for name in arrays}
        return replace(self, **{k: v[points] for k, v in whole.items() if v is not None})

    @property
    def z_um(self) -> Floats:
        return np.where(self.valid, self.form_um + self.scale_um * self.heights, np.nan)

    def without(self, points: Mask) -> "Standardised":
        """Standardised anew, with these points as gaps."""
        z_um, gaps = np.where(points, np.nan, self.z_um), self.gaps | points
        return self.of(z_um, self.dx_um, self.dy_um, gaps, self.envelope_amplitude)

    @cached_property
    def resolution(self) -> float:
        """The step between height levels, or 0 if they show none."""
        levels = np.unique(np.round(self.z_um[self.valid] / self.scale_um, 6))
        return float(np.diff(levels).min()) if 1 < len(levels) < self.valid.sum() / 2 else 0.0

    @cached_property
    def noise_weights(self) -> Floats | None:
        """Each point's noise variance, relative to a typical one's, which gaps get. A height's
        noise goes with one over its fringes' amplitude."""
        envelope = self.envelope_amplitude
        if envelope is None or not (known := self.valid & (envelope > 0)).any():
            return None
        weights = np.ones(self.valid.shape)
        weights[known] = np.clip(np.median(envelope[known]) / envelope[known], 1e-2, 1e2) ** 2
        return weights

    def interpolated(self) -> Floats:
        """Of a profile: with straight lines across the gaps."""
        at = np.flatnonzero(self.valid)
        return np.interp(np.arange(len(self)), at, self.heights[at])

    def step(self) -> float:
        """Of a profile: the RMS difference between neighbouring valid points."""
        at = np.flatnonzero(self.valid)
        return float(np.sqrt(np.mean((np.diff(self.heights[at]) / np.diff(at)) ** 2)))
