"""Which points the prefilter had, as one trace sees them.

Over a map the filter is a product of two Gaussians: along the trace, and aside, with the taps t.
The surface changes little along the lay. So the trace is that of a profile whose point j had the
share w[j] = Σₖ t[k] valid[j, k], for the pixels k aside of it. Where those lie to one side, the
form's slope along the lay raises or lowers their mean.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from turnfill.data.flagged import Flag, Flagged, Surroundings
from turnfill.data.form import fit_form
from turnfill.data.types import Floats
from turnfill.models.instrument.operator import gaussian_taps


@dataclass(frozen=True, eq=False)
class Support:
    shares: Floats  # w
    offsets_um: Floats


def support_of(flagged: Flagged, prefilter_um: float | None) -> Support:
    """A point that was flagged after the export still went into the filter."""
    if flagged.surroundings is not None and prefilter_um:
        return _in_map(flagged.surroundings, prefilter_um)
    was_there = ~np.isin(flagged.flags, (Flag.NOT_MEASURED, Flag.OFF_PART))
    return Support(was_there.astype(float), np.zeros(len(was_there)))


def _in_map(around: Surroundings, prefilter_um: float) -> Support:
    steps, trace = np.array([around.dy_um, around.dx_um]), np.array([around.rows, around.columns])
    down, along = steps * (trace[:, -1] - trace[:, 0])
    aside = np.array([along, -down]) / steps
    aside /= np.abs(aside).max()  # in pixels
    taps = gaussian_taps(prefilter_um / float(np.hypot(*aside * steps)))
    lags = np.arange(len(taps)) - len(taps) // 2
    pixels = trace[..., None] + np.outer(aside, lags)[:, None]  # [axis, point, lag]
    is_valid, form_um = np.isfinite(around.z_um), fit_form(around.z_um, cautious=True)
    inside, valid, of_inside, of_valid = (
        ndimage.map_coordinates(values, pixels, order=1, mode="grid-constant") @ taps
        for values in (np.ones(is_valid.shape), 1.0 * is_valid, form_um, form_um * is_valid)
    )
    offsets_um = of_valid / valid.clip(1e-300) - of_inside / inside
    return Support(valid / inside, offsets_um * (valid > 0))
