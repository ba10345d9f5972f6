"""From an `Instrument` in µm to the `Observation` of one trace, in its points and heights."""

import math

import numpy as np

from turnfill.data.errors import RecipeError
from turnfill.data.flagged import Flagged
from turnfill.data.instrument import GAUSSIAN_SIGMA, Instrument, Transfer
from turnfill.data.types import Floats
from turnfill.gp.observation import Observation, convolved
from turnfill.models.standardised import Standardised

SHORTEST_STEPS = 0.2  # an index below this share of the step is taken for a slip of the unit
LONGEST_SHARE = 0.2  # of the trace

_GAUSSIAN_REACH = 4.0  # standard deviations
_TRANSFER_REACHES = (0.75, 1.0, 1.5)  # lateral period limits
_TRANSFER_TOLERANCE = 0.005
_FILTER_TOLERANCE = 1e-3  # of the RMS step: programs cut the Gaussian off in different places
_DIFFERENCE_ORDER = 6


def check_instrument(instrument: Instrument, flagged: Flagged) -> None:
    """Raises RecipeError for a length that cannot be right for this step or this trace."""
    optics = "the transfer's limit" if instrument.transfer else "lateral_period_limit"
    lengths = {"prefilter": instrument.prefilter_um, optics: instrument.lateral_period_limit_um}
    steps = (flagged.dy_um or flagged.dx_um, flagged.dx_um)[-flagged.z_um.ndim :]
    extent_um = max(step * points for step, points in zip(steps, flagged.z_um.shape, strict=True))
    for key, length_um in lengths.items():
        if length_um is None:
            continue
        if length_um < SHORTEST_STEPS * min(steps):
            cause = f"far below the step of {min(steps):g} µm, so it cannot show in this export"
        elif length_um > LONGEST_SHARE * extent_um:
            cause = f"over a fifth of the {extent_um:g} µm measured, so no texture would be left"
        else:
            continue
        remedy = "Check its unit and the step, and that it belongs to this objective, or remove it"
        raise RecipeError("bad_instrument", f"{key} is {length_um:g} µm, {cause}", remedy)


def observation_of(instrument: Instrument, data: Standardised, shares: Floats) -> Observation:
    """`shares` say how much of each point the prefilter had."""
    prefilter = gaussian_taps((instrument.prefilter_um or 0) / data.dx_um)
    if instrument.transfer is None:
        blur = gaussian_taps((instrument.lateral_period_limit_um or 0) / data.dx_um)
    else:
        blur = transfer_taps(instrument.transfer, data.dx_um)
    least = max(data.resolution / math.sqrt(12), 1e-6)
    if len(prefilter) > 1:
        least = max(least, _FILTER_TOLERANCE * data.step(), _white_level(data))
    ends = data.step() * sum(_inward_shift(taps, len(data)) for taps in (blur, prefilter))
    rounding = least**2 + ends**2 * data.valid
    return Observation(
        blur, prefilter, data.valid, rounding, shares if len(prefilter) > 1 else None
    )


def gaussian_taps(index: float) -> Floats:
    """Of the filter that halves a wavelength of `index` points."""
    sigma = GAUSSIAN_SIGMA * index
    reach = int(_GAUSSIAN_REACH * sigma + 0.5)
    return np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2) if reach else np.ones(1)


def transfer_taps(transfer: Transfer, dx_um: float) -> Floats:
    """The shortest symmetric taps t, of sum 1, whose gain 1 + Σ 2 tₖ (cos 2πfk − 1) follows the
    transfer function in least squares."""
    for share in _TRANSFER_REACHES:
        lags = np.arange(1, max(math.ceil(share * transfer.limit_um / dx_um), 3) + 1)
        frequencies = np.linspace(0, 0.5, 8 * len(lags))
        design = 2 * (np.cos(2 * np.pi * np.outer(frequencies, lags)) - 1)
        wanted = transfer.gain(frequencies / dx_um) - 1
        side = np.linalg.lstsq(design, wanted)[0]
        if np.abs(design @ side - wanted).max() < _TRANSFER_TOLERANCE:
            break
    return np.r_[side[::-1], 1 - 2 * side.sum(), side]


def _white_level(data: Standardised) -> float:
    """The most white noise that the export can hold. A filter leaves next to none of what came
    before it, so this is the export's rounding, or shows that it was filtered less than stated."""
    order = _DIFFERENCE_ORDER
    differences = np.diff(np.where(data.valid, data.heights, np.nan), order)
    sizes = np.abs(differences[np.isfinite(differences)])
    if len(sizes) < 10:
        return 0.1 * data.step()
    return float(1.483 * np.median(sizes) / math.sqrt(math.comb(2 * order, order)))


def _inward_shift(taps: Floats, points: int) -> Floats:
    """How far the ends move the centre of the taps. Whether the instrument saw beyond them is
    not known, so a height there is in doubt by this much times the slope."""
    ones, lags = np.ones(points), np.arange(len(taps)) - len(taps) // 2
    if len(taps) == 1:
        return 0 * ones
    return np.abs(convolved(ones, taps * lags) / convolved(ones, taps))
