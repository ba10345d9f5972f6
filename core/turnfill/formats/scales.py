"""Units and steps: what the file states wins, the recipe supplies the rest, nothing is guessed."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from turnfill.data.errors import ExportError
from turnfill.data.measurement import LONGEST_UM, HeightMap, Measurement, Profile, as_floats
from turnfill.data.types import Floats
from turnfill.data.units import UM_PER_UNIT, unit_named
from turnfill.formats.gap_marks import without_gap_marks
from turnfill.recipe import Recipe


def unit_or_setting(stated: str | None, key: str, recipe: Recipe, label: str = "") -> str:
    """`key` is x_unit or z_unit."""
    unit: str | None = stated or getattr(recipe, key)
    if unit is None:
        what = "positions" if key == "x_unit" else "heights"
        column = f" (column {label!r:.60})" if label else ""
        remedy = (
            f'Set {key}, such as --{key.replace("_", "-")} um or "{key}": "um" in a sidecar, '
            f"or name the unit in the file, as in {key[0]}_um"
        )
        raise ExportError("missing_unit", f"the {what}{column} have no known unit", remedy)
    return unit


def length_unit(written: str, key: str, recipe: Recipe) -> str:
    """For a field that holds a unit or nothing. The recipe must not make lengths of volts."""
    name = written.strip()
    if name and not unit_named(name) and name[-1] != "m":
        what = "the positions are" if key == "x_unit" else "the values are"
        raise ExportError("unsupported", f"{what} in {name!r:.40}", "Export heights over lengths")
    return unit_or_setting(unit_named(name), key, recipe)


def step_or_setting(stated_um: float | None, setting_um: float | None) -> float:
    """Instruments that were never calibrated state a step of zero."""
    if stated_um is not None and math.isfinite(stated_um) and stated_um != 0:
        return tidy(abs(stated_um))
    if setting_um is None:
        remedy = 'Set spacing, such as --spacing "1.17 um" or "spacing": "1.17 um" in a sidecar'
        raise ExportError("missing_spacing", "the distance between points is not stated", remedy)
    return setting_um


def tidy(length: float) -> float:
    """Without the last bits, in which the same length differs from one unit to another."""
    return float(f"{length:.12g}")


def in_um(values: Floats, unit: str) -> Floats:
    """The same decimal heights give the same µm to the last bit, whatever their unit."""
    if unit == "um":
        return values
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = values.astype(np.float64) * UM_PER_UNIT[unit]
    largest = float(np.fmax.reduce(np.abs(scaled), axis=None, initial=0))
    if not 1e-6 < largest < LONGEST_UM:
        return scaled
    return np.round(scaled, 14 - math.ceil(math.log10(largest)))


def on_steps(
    z_um: Floats,
    dx_um: float | None,
    dy_um: float | None,
    recipe: Recipe,
    x0_um: float = 0.0,
    header: Mapping[str, object] | None = None,
    **quality: Any,
) -> Measurement:
    """A map, or a profile if the heights are one row or column. An axis with a negative step is
    turned round. Marks for a gap become NaN, as does a height beyond any instrument's range."""
    z_um = as_floats("z_um", z_um)
    unmeasured = np.abs(z_um) > LONGEST_UM
    arrays = {name: value for name, value in quality.items() if np.ndim(value)}
    arrays["z_um"] = without_gap_marks(np.where(unmeasured, np.nan, z_um))
    others = {"camera_bits": recipe.camera_bits or 8, "header": header or {}}
    others |= {name: value for name, value in quality.items() if name not in arrays and value}

    if z_um.ndim == 2 and 1 in z_um.shape:
        dx_um = dy_um if z_um.shape[0] > 1 and dy_um else dx_um
        arrays = {name: np.ravel(array) for name, array in arrays.items()}
    step_x = step_or_setting(dx_um, recipe.spacing)
    if dx_um is not None and dx_um < 0:
        arrays = {name: np.flip(array, -1) for name, array in arrays.items()}
        x0_um += dx_um * (z_um.size - 1)
    fields: dict[str, Any] = arrays | others
    if arrays["z_um"].ndim != 2:
        return Profile(dx_um=step_x, x0_um=tidy(x0_um), **fields)
    if dy_um is not None and dy_um < 0:
        fields |= {name: np.flip(array, 0) for name, array in arrays.items()}
    step_y = step_or_setting(dy_um, recipe.spacing_y or recipe.spacing)
    return HeightMap(dx_um=step_x, dy_um=step_y, **fields)
