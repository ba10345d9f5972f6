"""Lengths, steps and settings that a file of named arrays states."""

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import NDArray

from turnfill.data.measurement import as_floats
from turnfill.data.units import UM_PER_UNIT, unit_named
from turnfill.formats import size_limits
from turnfill.formats.header import is_meant_as_setting
from turnfill.formats.scales import in_um, unit_or_setting
from turnfill.recipe import Recipe
from turnfill.recipe.keys import KEYS

Arrays = Mapping[str, Callable[[], NDArray[Any]]]  # by lower-case name; read only when needed


def stated_lengths(
    arrays: Arrays, stem: str, unit_key: str, header: Mapping[str, object], recipe: Recipe
) -> NDArray[Any] | None:
    """`z_um`, `z_mm` and so on, or a bare `z` whose unit is stated elsewhere."""
    for unit in ("um", *UM_PER_UNIT):
        if (name := f"{stem}_{unit}") in arrays:
            return in_um(as_floats(name, arrays[name]()), unit)
    if stem not in arrays:
        return None
    stated = unit_named(str(header.get(unit_key, "")))
    return in_um(as_floats(stem, arrays[stem]()), unit_or_setting(stated, unit_key, recipe))


def single_step(name: str, values: NDArray[Any] | None) -> float | None:
    if values is not None and values.size != 1:
        raise size_limits.damaged(f"{name}_um holds {values.size} values, not one step")
    # By way of its shortest decimal, so that a step stored in single precision is the one meant.
    return None if values is None else float(str(values.ravel()[0]))


def stated_header(arrays: Arrays) -> dict[str, object]:
    """Settings stored beside the heights: `feed = "0.05 mm"`, or `feed_um = 50`."""
    header: dict[str, object] = {}
    for key, description in KEYS.items():
        units = UM_PER_UNIT if description.is_length else {}
        for name, unit in [(key, ""), *((f"{key}_{unit}", unit) for unit in units)]:
            if name in arrays and (values := arrays[name]()).size == 1:
                value = values.item()
                value = value.decode(errors="replace") if isinstance(value, bytes) else value
                header[key] = f"{value} {unit}" if unit else value
    return {key: value for key, value in header.items() if is_meant_as_setting(key, value)}
