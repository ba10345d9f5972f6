"""The usual fills. Each takes heights with NaN in the gaps."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import PchipInterpolator

from turnfill.data.types import Floats
from turnfill.gp.optimise import fit
from turnfill.gp.terms import BasisTerm, Noise, Terms, process
from turnfill.models.standardised import Standardised

MEDIAN_WINDOW = 5


def mean(z_um: Floats) -> Floats:
    return np.where(np.isnan(z_um), np.nanmean(z_um), z_um)


def median_filter(z_um: Floats) -> Floats:
    """The filter is applied again and again, so that it eats into each gap from both ends."""
    z_um = z_um.copy()
    while np.isnan(z_um).any():
        padded = np.pad(z_um, MEDIAN_WINDOW // 2, constant_values=np.nan)
        windows = sliding_window_view(padded, MEDIAN_WINDOW)
        reached = np.isnan(z_um) & np.isfinite(windows).any(axis=1)
        z_um[reached] = np.nanmedian(windows[reached], axis=1)
    return z_um


def linear(z_um: Floats) -> Floats:
    known = np.flatnonzero(np.isfinite(z_um))
    return np.interp(np.arange(len(z_um)), known, z_um[known])


def pchip(z_um: Floats) -> Floats:
    known = np.flatnonzero(np.isfinite(z_um))
    return PchipInterpolator(known, z_um[known])(np.arange(len(z_um)).clip(known[0], known[-1]))


def kriging(z_um: Floats) -> Floats:
    """Matérn 3/2 with a nugget, about a quadratic form, fitted with all but flat priors."""
    series, ones = Standardised.of(z_um), np.ones(len(z_um))
    level, nugget = BasisTerm("level", ones[None], [{}]), Noise(ones, {"nugget": 1})
    terms = Terms([level, process("z", 2, ones), nugget])
    priors = {"z_variance": (0.0, 20.0), "z_length": (3.0, 20.0), "nugget": (-6.0, 20.0)}
    fitted = fit(terms, priors, series.heights, series.valid, steps=40)
    return series.form_um + series.scale_um * fitted.completed(series.valid)


# Those that the paper's introduction names.
USUAL_FILLS = {"mean": mean, "median filter": median_filter, "linear": linear, "kriging": kriging}
