"""Follows a chirp that keeps to no simple law, without slipping a period in a gap."""

import numpy as np
from scipy import ndimage
from scipy.interpolate import CubicSpline

from turnfill.data.types import Floats, Mask

PHASES = 48  # a step of one in half a period is 4 % of the frequency
RATES = np.arange(-15, 16)
RATE_CHANGES = np.arange(-3, 4)
TOLERANCE = 0.2  # of the amplitude: how far a height may lie from a plain wave
POINTS_A_STEP = 3  # more than these in half a period are no more evidence


def stray_phase(heights: Floats, valid: Mask, periods: Floats) -> Floats:
    """Radians to add to the law's phase: the path that fits the heights best while its rate changes
    least. It is found by Viterbi's algorithm, in steps of half a period."""
    costs = _misfits(heights[valid], periods[valid], int(2 * periods[-1]) + 2)
    before = (np.arange(PHASES) - RATES[:, None]) % PHASES
    sources = (np.arange(len(RATES)) - RATE_CHANGES[:, None]).clip(0, len(RATES) - 1)
    total, choices = np.zeros(before.shape), []  # [rate, phase]
    for cost in costs:
        options = total[sources] + 0.5 * RATE_CHANGES[:, None, None] ** 2
        choices.append(options.argmin(axis=0).astype(np.uint8))
        total = np.take_along_axis(options.min(axis=0), before, axis=1) + cost
        total += 0.002 * RATES[:, None] ** 2  # where nothing is seen, the law holds

    rate, phase = map(int, np.unravel_index(total.argmin(), total.shape))
    path = []
    for choice in reversed(choices):
        path.append(phase)
        phase -= RATES[rate]
        rate = sources[choice[rate, phase % PHASES], rate]
    # Smoothed, since the fit takes this phase as its prior's mean.
    padded = np.pad(2 * np.pi / PHASES * np.array(path[::-1]), 8, "reflect", reflect_type="odd")
    smooth = ndimage.gaussian_filter1d(padded, 2.0)[8:-8]
    return CubicSpline(np.arange(len(smooth)) / 2, smooth)(periods)


def _misfits(heights: Floats, periods: Floats, steps: int) -> Floats:
    """For each half period and each added phase, how badly a plain wave fits."""
    step = np.rint(2 * periods).astype(int)
    scaled = heights / (np.quantile(np.abs(heights), 0.95) or 1.0)
    # Optics let the short periods fade. There the heights say little, and the law should hold.
    highest = np.zeros(steps)
    np.maximum.at(highest, step, np.abs(scaled))
    amplitude = ndimage.maximum_filter1d(highest, 5).clip(max=1)[step]
    errors = [
        np.bincount(step, (scaled - amplitude * np.cos(2 * np.pi * (periods + shift))) ** 2, steps)
        for shift in np.arange(PHASES) / PHASES
    ]
    weight = POINTS_A_STEP / np.bincount(step, minlength=steps).clip(POINTS_A_STEP)
    return (np.array(errors) * weight).T / (2 * TOLERANCE**2)
