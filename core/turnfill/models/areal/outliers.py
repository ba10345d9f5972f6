"""Measured pixels that the model finds implausible."""

import numpy as np
from scipy import ndimage

from turnfill.data.lay import Lay
from turnfill.data.types import Mask
from turnfill.models.areal.areal import ArealFit
from turnfill.models.areal.defects import find_defects

OUTLIER_SIGMAS = 6.0


def find_outliers(surface: ArealFit, lay: Lay) -> Mask:
    """Spikes and specks are suspects. Each is predicted without any of them, and without the
    pixels that touch them, and is an outlier if it lies far outside that prediction's band."""
    valid, search = np.isfinite(surface.measured), surface.search
    spikes = find_defects(surface.measured, search.dx, search.dy, lay, stride=1)
    suspects = spikes | (valid & np.isnan(surface.heights))
    pixels = np.flatnonzero(suspects)
    errors, variances = surface.errors_without(ndimage.binary_dilation(suspects), pixels)
    outliers = np.zeros(valid.shape, bool)
    outliers.flat[pixels] = errors**2 > OUTLIER_SIGMAS**2 * variances
    return outliers
