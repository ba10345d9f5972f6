"""A Gaussian filter G that ran over the valid pixels M of a map before the export.

    y = G M z / G M,    and a complete export would have shown f = G z / G 1.

The export tells z at the valid pixels, but for a ripple that G takes out again. So the filter is
undone there, any fit fills the gaps of z, and its mean and each of its draws go through G.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator, cg

from turnfill.data.types import Floats, Indices, Mask
from turnfill.gp.observation import convolved
from turnfill.gp.vecchia.kernel import compiled
from turnfill.models.base import Prediction
from turnfill.models.instrument.operator import gaussian_taps
from turnfill.models.standardised import Standardised

_LEAST_DAMPING = 1e-3  # programs cut the Gaussian off in different places
_USUAL_DAMPING = 0.03  # where too few pixels adjoin to tell
_DIFFERENCE_ORDER, _ITERATIONS = 4, 50
_DRAWS_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class Prefilter:
    export: Standardised
    down: Floats  # the taps along y
    right: Floats  # and along x

    @classmethod
    def of(cls, export: Standardised, index_um: float) -> "Prefilter":
        steps = export.dy_um or export.dx_um, export.dx_um
        taps = [gaussian_taps(index_um / step) for step in steps]
        return cls(export, *(each / each.sum() for each in taps))

    def undone(self) -> Standardised:
        """z = y + d, with (M G M + λ W) d = W y − G M y and W = G M, by conjugate gradients. The
        damping λ keeps the export's rounding from growing by more than 1 / λ."""
        data, valid = self.export, self.export.valid
        weights = self._sums(valid.astype(float))
        seen = self._with_form(data.heights) * valid
        bias = (weights * seen - self._sums(seen))[valid].astype(np.float32)
        weights, spread = weights[valid].astype(np.float32), np.zeros(valid.shape, np.float32)
        damping, pixels = self._damping() * weights, np.flatnonzero(valid)

        def product(change: Floats) -> Floats:
            spread.put(pixels, change)
            return self._sums(spread).take(pixels) + damping * change

        system, scaling = (
            LinearOperator((len(bias),) * 2, each, dtype=np.float32)
            for each in (product, lambda residuals: residuals / weights)
        )
        heights = data.heights.copy()
        heights[valid] += cg(system, bias, maxiter=_ITERATIONS, M=scaling)[0]
        return replace(data, heights=heights)

    def near(self, wanted: Mask) -> Mask:
        """The pixels that f depends on at those wanted."""
        return ndimage.maximum_filter(wanted, (len(self.down), len(self.right)))

    def complete(self, heights: Floats) -> Floats:
        """f, for z with its gaps filled."""
        on_part = self.export.valid | self.export.gaps
        return self._mean(self._with_form(heights), on_part) - self._with_form(0.0)

    def unbiased(self, heights: Floats) -> Floats:
        """The export plus f − y, at the valid pixels. What z fails to explain of it stays."""
        data = self.export
        as_exported = self._mean(self._with_form(heights), data.valid) - self._with_form(0.0)
        return (data.heights + self.complete(heights) - as_exported)[data.valid]

    def filtered(self, heights: Floats, draws: Floats, drawn: Mask, wanted: Mask) -> Prediction:
        """Of f, from the mean of z and its centred draws [draw, drawn pixel]."""
        between = ndimage.maximum_filter1d(drawn, len(self.right), axis=1)
        between &= ndimage.maximum_filter1d(wanted, len(self.down), axis=0)
        sources, middle = (
            np.where(each, each.cumsum(dtype=np.int32).reshape(each.shape) - 1, -1)
            for each in (drawn, between)
        )
        pixels, targets = np.flatnonzero(between), np.flatnonzero(wanted)
        scales = 1 / self._sums((self.export.valid | self.export.gaps).astype(np.float32))[wanted]
        found = np.empty((len(draws), len(targets)), np.float32)
        for first in range(0, len(draws), _DRAWS_AT_ONCE):
            some = slice(first, first + _DRAWS_AT_ONCE)
            along_x = _convolve(np.ascontiguousarray(draws[some].T), sources, pixels, self.right, 0)
            found[some] = _convolve(along_x, middle, targets, self.down, 1).T * scales
        variance = np.einsum("dp,dp->p", found, found, dtype=float) / len(found)
        return Prediction(self.complete(heights)[wanted], variance, found)

    def _damping(self) -> float:
        """The filter leaves next to nothing of a chequered pattern, so what the export holds of
        one is its rounding. That may grow as large as the steps between pixels."""
        data, order = self.export, _DIFFERENCE_ORDER
        heights = np.where(data.valid, data.heights, np.nan)
        chequered = np.abs(np.diff(np.diff(heights, order, axis=0), order))
        if not np.isfinite(chequered).any():
            return _USUAL_DAMPING
        white = np.nanmedian(chequered) / math.comb(2 * order, order)
        step = np.nanmean(np.abs(np.diff(heights))) + np.nanmean(np.abs(np.diff(heights, axis=0)))
        return float(np.clip(white / (step + 1e-30), _LEAST_DAMPING, 1))

    def _with_form(self, heights: Floats | float) -> Floats:
        """The form has been through the filter too: beside a gap, a tilt gives a bias."""
        form_um = self.export.form_um
        return heights + (form_um - form_um.flat[0]) / self.export.scale_um

    def _mean(self, heights: Floats, held: Mask) -> Floats:
        return self._sums(heights * held) / self._sums(held.astype(float)).clip(1e-30)

    def _sums(self, heights: Floats) -> Floats:
        return convolved(convolved(heights, self.down).T, self.right).T


@compiled
def _convolve(values: Floats, places: Indices, pixels: Indices, taps: Floats, down: int) -> Floats:
    """At `pixels`, along x or `down` along y. `places` [row, column] gives each pixel's row of
    `values` [row, draw], or −1 where they are 0."""
    (height, width), count = places.shape, values.shape[1]
    out = np.zeros((len(pixels), count), np.float32)
    for k in range(len(pixels)):
        row, column = divmod(pixels[k], width)
        for tap in range(len(taps)):
            lag = tap - len(taps) // 2
            y, x = row + down * lag, column + (1 - down) * lag
            if 0 <= y < height and 0 <= x < width and places[y, x] >= 0:
                source, weight = np.uint64(places[y, x]), np.float32(taps[tap])
                for draw in range(count):
                    out[k, draw] += weight * values[source, draw]
    return out
