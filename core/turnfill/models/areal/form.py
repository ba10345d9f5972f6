"""The tilt and curvature of a map, which are taken out before the fit and put back after."""

import numpy as np

from turnfill.data.types import Floats

_FORM_POINTS = 40_000


def fit_form(z_um: Floats) -> tuple[Floats, float]:
    """The least-squares quadric, and the RMS height about it. Where the valid points cannot
    carry a quadric, it is a plane or a level."""
    pixels = np.flatnonzero(np.isfinite(z_um))
    if len(pixels) > _FORM_POINTS:
        pixels = np.random.default_rng(0).choice(pixels, _FORM_POINTS)
    rows, columns = np.divmod(pixels, z_um.shape[1])
    down, across = (np.vander(np.linspace(-1, 1, side), 3, increasing=True) for side in z_um.shape)
    level = float(np.median(z_um[rows, columns]))
    for degree in (2, 1, 0):
        i, j = np.nonzero(np.add.outer(np.arange(3), np.arange(3)) <= degree)
        design = down[rows][:, i] * across[columns][:, j]
        weights, _, _, singular = np.linalg.lstsq(design, z_um[rows, columns] - level)
        if len(pixels) >= 4 * len(i) and singular[-1] > 1e-3 * singular[0]:
            break
    form_um = level + (down[:, i] * weights) @ across[:, j].T
    rounding_um = 1e-12 * max(float(np.abs(form_um).max()), 1.0)  # all there is of a plane
    return form_um, max(float(np.sqrt(np.nanmean((z_um - form_um) ** 2))), rounding_um)
