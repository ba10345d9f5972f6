"""The paper's two tests for spurious points."""

import numpy as np

from turnfill.data.errors import Reason
from turnfill.data.flagged import Flag
from turnfill.data.measurement import Measurement, ScannedMap
from turnfill.data.types import Flags, Floats, Mask
from turnfill.recipe import Recipe


def flag_points(measurement: Measurement, recipe: Recipe) -> Flags:
    """A quality value that is NaN says nothing about its point, which then passes that test."""
    missing = ~np.isfinite(measurement.z_um)
    flags = np.zeros(missing.shape, np.uint8)
    if not isinstance(measurement, ScannedMap):
        flags[missing] = Flag.NOT_MEASURED
    grey_level = 2.0 ** (measurement.camera_bits - 8)
    if measurement.intensity_variation is not None:
        flat = measurement.intensity_variation < recipe.min_intensity_variation * grey_level
        flags[flat & (flags == Flag.VALID)] = Flag.LOW_INTENSITY
    if (envelope := measurement.envelope_amplitude) is not None:
        passed = (flags == Flag.VALID) & np.isfinite(envelope)
        weak = envelope[passed] < recipe.min_envelope * grey_level
        weak |= _lowest(envelope[passed], recipe.drop_envelope_percent)
        flags[passed] = np.where(weak, Flag.LOW_ENVELOPE, Flag.VALID)
    flags[missing & (flags == Flag.VALID)] = Flag.NOT_MEASURED
    return flags


def skipped_tests(measurement: Measurement, recipe: Recipe) -> tuple[Reason, ...]:
    """Test 2 is off by default, so whoever set it must learn that it could not run."""
    wanted = recipe.min_envelope > 0 or recipe.drop_envelope_percent > 0
    if not wanted or measurement.envelope_amplitude is not None:
        return ()
    message = (
        "The recipe sets an envelope threshold, but the export holds no envelope_amplitude, so no "
        "point was tested. Export that column, or set min_envelope and drop_envelope_percent to 0."
    )
    return (Reason("no_envelope", message),)


def _lowest(values: Floats, percent: float) -> Mask:
    count = round(len(values) * percent / 100)
    if count == 0:
        return np.zeros(len(values), bool)
    cut = np.partition(values, count - 1)[count - 1]
    lowest = values < cut
    # Whole grey levels tie often. Taking the first ties would empty one end of the part.
    ties = np.flatnonzero(values == cut)
    wanted = count - int(lowest.sum())
    lowest[ties[np.arange(wanted) * len(ties) // wanted]] = True
    return lowest
