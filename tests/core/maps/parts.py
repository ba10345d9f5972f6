"""Small simulated maps, and how to judge their fills."""

import numpy as np

from turnfill.data.fill import BAND_SIGMAS
from turnfill.data.flagged import Flagged
from turnfill.simulation import Turning, flank_mask, turned_surface

FEED_UM = 20.0


def turned(shape=(120, 160), dy_um=1.0, **cut):
    """The truth, and the same with a third of it hidden on the flanks."""
    turning = Turning(FEED_UM, nose_radius_um=80.0, **cut)
    truth = turned_surface(shape, 1.0, dy_um, turning=turning)
    return truth, hiding(truth, flank_mask(truth, FEED_UM, 0.33), dy_um)


def hiding(truth, hidden, dy_um=1.0):
    return Flagged(np.where(hidden, np.nan, truth), hidden.astype(np.uint8), 1.0, dy_um)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def error(fill, truth):
    return rms((fill.mean_um - truth)[fill.flags != 0])


def coverage(fill, truth):
    return np.mean((np.abs(fill.mean_um - truth) <= BAND_SIGMAS * fill.sigma_um)[fill.flags != 0])


def codes(fill):
    return [reason.code for reason in fill.reasons]
