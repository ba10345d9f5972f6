"""A known linear instrument between a process z and the values y that are seen of it.

    y = P (H z + e) + r

H blurs every point. P is a filter with the taps t that had the share w of each point, such as
none of a gap: P[i, j] = t[i − j] w[j] / Σₖ t[i − k] w[k]. z is the sum of a covariance's chains and
shapes, e is its noise, and r the rounding of the export. At a point that is not `measured`, y is
what P would have given with w = 1. Lengths count grid points.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse

from turnfill.data.types import Floats, Indices, Mask

# The most values whose windows overlap. Where more would, neighbours are averaged into blocks,
# which are at most about half a Gaussian's standard deviation long and so lose next to nothing.
SLOTS = 16
_UNKNOWN = 100.0  # a variance far above that of standardised heights


def convolved(values: Floats, taps: Floats) -> Floats:
    """Along the first axis, with zeros beyond the ends."""
    return ndimage.correlate1d(values, taps, axis=0, mode="constant") if len(taps) > 1 else values


@dataclass(frozen=True, eq=False)
class Windows:
    """One for each block of points: the mean of y over those that are in use.

    A window holds its slot from its first grid point to its `last`, and they are in that order.
    """

    slot: Indices
    last: Indices
    of_surface: Floats  # [grid point, slot]: the weight of z
    of_noise: Floats  # likewise, of e
    rounding: Floats  # the variance of the mean of r
    averaging: sparse.csr_array  # [window, grid point]: from y to the windows
    surface_rows: sparse.csr_array  # from z
    noise_rows: sparse.csr_array  # from e


@dataclass(frozen=True, eq=False)
class Observation:
    blur: Floats  # the taps of H: symmetric, and odd in number
    prefilter: Floats  # those of P
    measured: Mask
    rounding: Floats  # the variance of r at each point
    shares: Floats | None = None  # w; by default 1 where measured, and else 0
    _windows: dict[bytes, Windows] = field(default_factory=dict, init=False, repr=False)

    @property
    def reach(self) -> int:
        return len(self.blur) // 2 + len(self.prefilter) // 2

    @property
    def block(self) -> int:
        return max(1, -(-2 * self.reach // (SLOTS - 1)))

    def __getitem__(self, points: slice) -> "Observation":
        """A stretch. Near its ends y depends on what lies beyond, so there it tells nothing."""
        rounding = self.rounding[points].copy()
        rounding[: self.reach] = rounding[len(rounding) - self.reach :] = _UNKNOWN
        shares = None if self.shares is None else self.shares[points]
        return replace(self, measured=self.measured[points], rounding=rounding, shares=shares)

    @cached_property
    def _scales(self) -> tuple[Floats, Floats, Floats, Floats]:
        """As columns: w, and what rescales H, P at measured points, and P at the others."""
        ones, measured = np.ones(len(self.measured)), self.measured.astype(float)
        shares = measured if self.shares is None else self.shares
        return (
            shares[:, None],
            1 / convolved(ones, self.blur)[:, None],
            (measured / convolved(shares, self.prefilter).clip(1e-300))[:, None],
            ((1 - measured) / convolved(ones, self.prefilter))[:, None],
        )

    def exported(self, surface: Floats, noise: Floats | float = 0.0) -> Floats:
        """P (H z + e), for one z or for columns of them."""
        shares, of_blur, of_measured, of_others = self._scales
        seen = convolved(surface.reshape(len(surface), -1), self.blur) * of_blur + noise
        if len(self.prefilter) > 1:
            beside_gaps = convolved(seen * shares, self.prefilter) * of_measured
            seen = convolved(seen, self.prefilter) * of_others + beside_gaps
        return seen.reshape(surface.shape)

    def complete(self) -> "Observation":
        """The same instrument, had it measured every point."""
        return replace(self, measured=np.ones_like(self.measured), shares=None)

    def _transposed(self, columns: Floats) -> tuple[Floats, Floats]:
        """HᵀPᵀ and Pᵀ, times the columns."""
        shares, of_blur, of_measured, of_others = self._scales
        of_noise = convolved(columns * of_measured, self.prefilter) * shares
        of_noise += convolved(columns * of_others, self.prefilter)
        return convolved(of_noise * of_blur, self.blur), of_noise

    def windows(self, points: Mask) -> Windows:
        """The latest are kept, since a fit asks for the same ones at every step."""
        key = points.tobytes()
        if key not in self._windows:
            if len(self._windows) > 1:
                del self._windows[next(iter(self._windows))]
            self._windows[key] = self._make_windows(points)
        return self._windows[key]

    def _make_windows(self, points: Mask) -> Windows:
        count, size, reach, at = len(points), self.block, self.reach, np.flatnonzero(points)
        blocks, window, members = np.unique(at // size, return_inverse=True, return_counts=True)
        slot, share, shape = blocks % SLOTS, 1 / members[window], (len(blocks), count)
        averaging = sparse.csr_array((share, (window, at)), shape)
        # Windows in one slot never overlap, so one column for each slot holds them all.
        combs = np.zeros((count, SLOTS))
        combs[at, slot[window]] = share
        of_surface, of_noise = self._transposed(combs)
        covered = size * blocks[:, None] + np.arange(-reach, size + reach)
        is_inside, covered = (covered >= 0) & (covered < count), covered.clip(0, count - 1)
        starts = np.arange(len(blocks) + 1) * covered.shape[1]

        def rows(weights: Floats) -> sparse.csr_array:
            values = weights[covered, slot[:, None]] * is_inside
            matrix = sparse.csr_array((values.ravel(), covered.flatten(), starts.copy()), shape)
            matrix.eliminate_zeros()
            return matrix

        rounding = averaging @ self.rounding / members
        return Windows(
            slot,
            covered[:, -1],
            of_surface,
            of_noise,
            rounding,
            averaging,
            *map(rows, (of_surface, of_noise)),
        )
