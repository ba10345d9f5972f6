"""How an export is read and flagged, as plain values for `turnfill inspect`."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from turnfill.data.errors import TurnfillError
from turnfill.data.flagged import count_flags
from turnfill.data.measurement import HeightMap, Measurement
from turnfill.exports import read_with_recipe
from turnfill.flagging import flag
from turnfill.flagging.thresholds import flag_points
from turnfill.formats.registry import identify
from turnfill.recipe import Overrides


def inspect_export(path: Path, inbox: Path, overrides: Overrides) -> dict[str, Any]:
    """Holds as much as could be found out. `flags` is None if a job would fail before its fit."""
    found: dict[str, Any] = {"source": path.name}
    try:
        measurement, recipe = read_with_recipe(path, inbox, overrides)
        found |= {"read_as": identify(path).name} | _as_read(measurement)
        found["recipe"] = recipe.described()
        flagged = flag(measurement, recipe)
    except TurnfillError as error:
        return found | {"flags": None, "reasons": [asdict(error.naming(path.name).reason)]}
    if flagged.trace is not None:
        found["trace"] = asdict(flagged.trace)
        found["map_flags"] = count_flags(flag_points(measurement, recipe))
    reasons = [asdict(reason) for reason in flagged.reasons]
    return found | {"flags": count_flags(flagged.flags), "reasons": reasons}


def _as_read(measurement: Measurement) -> dict[str, Any]:
    heights = measurement.z_um[~np.isnan(measurement.z_um)]
    return {
        "shape": list(measurement.z_um.shape),
        "dx_um": measurement.dx_um,
        "dy_um": measurement.dy_um if isinstance(measurement, HeightMap) else None,
        "missing": measurement.z_um.size - heights.size,
        "height_std_um": float(heights.std()) if heights.size else None,
        "height_range_um": [float(heights.min()), float(heights.max())] if heights.size else None,
    }
