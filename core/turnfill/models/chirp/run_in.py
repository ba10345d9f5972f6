"""A trace often starts or ends on the flat beside the chirp."""

import numpy as np

from turnfill.data.types import Floats

FLATNESS = 0.06  # of the RMS height: how far a point may lie from the flat
LEAST_VALID = 0.7  # with fewer valid points, a row of crests would pass for a flat
LEAST_WAVELENGTHS = 0.6  # the flank of a wave is straight for less than this


def chirp_span(heights: Floats, start: float, end: float) -> slice:
    """All but the flats at either end, given the wavelengths there. The heights are NaN in gaps,
    and in units of their RMS, with their form left in: a quadratic fit would bend the flats."""
    before, after = _flat_points(heights, start), _flat_points(heights[::-1], end)
    span = slice(before, len(heights) - after)
    is_enough = span.stop - span.start > start + end and np.isfinite(heights[span]).sum() >= 10
    return span if is_enough else slice(0, len(heights))


def _flat_points(heights: Floats, wavelength: float) -> int:
    """A line is extended from the first points for as long as the next ones lie on it."""
    at = np.flatnonzero(np.isfinite(heights))
    count = max(8, int(np.searchsorted(at, at[0] + LEAST_WAVELENGTHS * wavelength)))
    flat = 0
    while flat < count <= len(at) and count > LEAST_VALID * (at[count - 1] + 1 - at[0]):
        line = np.polynomial.Polynomial.fit(at[:count], heights[at[:count]], 1)
        off = np.abs(heights[at] - line(at)) > FLATNESS
        if off[:count].mean() > 0.1:
            break
        # One point off the line is noise, and two in a row are the chirp.
        flat, count = count, int(np.argmax(np.r_[off[:-1] & off[1:], True, True]))
    return int(at[flat - 1]) if flat else 0
