"""From a measurement as it was read to the points that a model is given."""

import numpy as np

from turnfill.data.errors import ExportError, Reason
from turnfill.data.flagged import Flag, Flagged, count_flags
from turnfill.data.measurement import HeightMap, Measurement, Profile, ScannedMap
from turnfill.data.types import Flags, Floats
from turnfill.flagging.plausibility import implausible_heights
from turnfill.flagging.thresholds import flag_points, skipped_tests
from turnfill.recipe import Recipe


def flag(measurement: Measurement, recipe: Recipe) -> Flagged:
    """A profile, or a map of one row or column, is filled whole, whatever `extent` says."""
    flags = flag_points(measurement, recipe)
    _require_valid_points(flags)
    z_um = np.where(flags == Flag.VALID, measurement.z_um, np.nan).astype(float, copy=False)
    reasons = skipped_tests(measurement, recipe)
    if isinstance(measurement, Profile):
        return Flagged(
            z_um,
            flags,
            measurement.dx_um,
            x0_um=measurement.x0_um,
            envelope_amplitude=measurement.envelope_amplitude,
            reasons=reasons + implausible_heights(z_um, (measurement.dx_um,), recipe),
        )
    if isinstance(measurement, ScannedMap):
        reasons += measurement.reasons
    return _select_from_map(measurement, z_um, flags, recipe, reasons)


def _select_from_map(
    heights: HeightMap, z_um: Floats, flags: Flags, recipe: Recipe, reasons: tuple[Reason, ...]
) -> Flagged:
    # Only maps need SciPy, which an idle reader of tables is smaller without.
    from turnfill.flagging.off_part import find_off_part
    from turnfill.flagging.trace import find_trace, surroundings_of

    dx_um, dy_um, envelope = heights.dx_um, heights.dy_um, heights.envelope_amplitude
    is_areal = min(z_um.shape) > 1
    if recipe.off_part == "auto" and is_areal:
        off_part = find_off_part(flags != Flag.VALID, z_um, dx_um, dy_um, recipe.feed)
        flags[off_part], z_um[off_part] = Flag.OFF_PART, np.nan
        _require_valid_points(flags)
    reasons += implausible_heights(z_um, (dy_um, dx_um), recipe)
    if recipe.extent == "map" and is_areal:
        return Flagged(z_um, flags, dx_um, dy_um, envelope_amplitude=envelope, reasons=reasons)
    trace = find_trace(z_um, dx_um, dy_um, recipe.trace_position, recipe.feed)
    on_trace = trace.rows, trace.columns
    if not (flags[on_trace] == Flag.VALID).any():
        raise ExportError(
            "no_valid_points",
            f"The map has valid points, but none on the trace at {recipe.trace_position:g}",
            'Move it with trace_position, or set extent = "map"',
        )
    return Flagged(
        z_um[on_trace],
        flags[on_trace],
        trace.step_um,
        envelope_amplitude=None if envelope is None else envelope[on_trace],
        trace=trace.location,
        surroundings=surroundings_of(trace, z_um, flags, dx_um, dy_um) if is_areal else None,
        reasons=reasons,
    )


def _require_valid_points(flags: Flags) -> None:
    if (flags == Flag.VALID).any():
        return
    counts = {name: count for name, count in count_flags(flags).items() if count}
    found = ", ".join(f"{count} {name.replace('_', ' ')}" for name, count in counts.items())
    remedy = "Check the focus, the light and the scan range, and measure again"
    if "low_envelope" in counts:
        remedy = "Lower min_envelope or drop_envelope_percent, or measure again with more light"
    elif "low_intensity" in counts:
        remedy += ", or lower min_intensity_variation"
    elif "off_part" in counts:
        remedy = 'Set off_part = "none"'
    raise ExportError("no_valid_points", f"No point is valid ({found})", remedy)
