"""Says where a fitted chirp is not the one that the recipe describes, or rests on too little."""

import numpy as np

from turnfill.data.errors import Reason
from turnfill.data.runs import runs
from turnfill.data.types import Mask
from turnfill.models.chirp.chirp import ChirpFit
from turnfill.models.chirp.sweep import Sweep

LARGEST_DISAGREEMENT = 1.5  # between a stated wavelength and the one that was found
PLAUSIBLE_AMPLITUDE = (0.8, 4.0)  # of the RMS height; a plain sine has 1.41
LONGEST_GAP, LONGEST_END_GAP = 8, 5  # periods; over more, one may slip unnoticed


def found_sweep(chirp: ChirpFit) -> Sweep:
    """The lengths of the first and the last period."""
    total, at = chirp.periods[-1], np.arange(len(chirp.periods))
    first_ends, last_starts = np.interp([1, total - 1], chirp.periods, at)
    return Sweep(float(first_ends), float(at[-1] - last_starts))


def review_reasons(chirp: ChirpFit, valid: Mask, stated: Sweep, dx_um: float) -> tuple[Reason, ...]:
    if not PLAUSIBLE_AMPLITUDE[0] < np.median(chirp.amplitude) < PLAUSIBLE_AMPLITUDE[1]:
        message = (
            "No chirp near the stated wavelengths explains this trace. Check the model, "
            "wavelength_start and wavelength_end, and that the trace covers one sweep only."
        )
        return (Reason("no_chirp", message),)
    return _disagreement(found_sweep(chirp), stated, dx_um) + _long_gap(chirp, valid[chirp.span])


def _disagreement(found: Sweep, stated: Sweep, dx_um: float) -> tuple[Reason, ...]:
    ratios = np.array([found.start / stated.start, found.end / stated.end])
    if np.maximum(ratios, 1 / ratios).max() <= LARGEST_DISAGREEMENT:
        return ()
    message = (
        f"The wavelength runs from {found.start * dx_um:.3g} to {found.end * dx_um:.3g} µm, but "
        f"the recipe says {stated.start * dx_um:.3g} to {stated.end * dx_um:.3g} µm. Check "
        "wavelength_start and wavelength_end, and which way round the standard lies."
    )
    return (Reason("wavelengths_disagree", message),)


def _long_gap(chirp: ChirpFit, valid: Mask) -> tuple[Reason, ...]:
    starts, ends = runs(~valid)
    lengths = chirp.periods[ends - 1] - chirp.periods[starts]
    allowed = np.where((starts == 0) | (ends == len(valid)), LONGEST_END_GAP, LONGEST_GAP)
    if not (lengths > allowed).any():
        return ()
    message = (
        f"One gap covers about {lengths[lengths > allowed].max():.0f} periods of the chirp, so the "
        "fill may be out of step there. Measure again with a higher aperture or more light."
    )
    return (Reason("periods_unseen", message),)
