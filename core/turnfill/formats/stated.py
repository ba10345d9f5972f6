"""Lengths, steps and settings that a file of named arrays states."""

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import NDArray

from turnfill.data.errors import ExportError
from turnfill.data.measurement import as_floats
from turnfill.data.units import UM_PER_UNIT, unit_named
from turnfill.formats import size_limits
from turnfill.formats.gap_marks import without_gap_marks
from turnfill.formats.header import is_setting
from turnfill.formats.scales import in_um, unit_or_setting
from turnfill.recipe import Recipe
from turnfill.recipe.keys import KEYS

_LONGEST_LIST = 100

Arrays = Mapping[str, Callable[[], NDArray[Any]]]  # by lower-case name; read only when needed


def stated_lengths(
    arrays: Arrays, stem: str, unit_key: str, header: Mapping[str, object], recipe: Recipe
) -> NDArray[Any] | None:
    """`z_um`, `z_mm` and so on, or a bare `z` whose unit is stated elsewhere."""
    for unit in ("um", *UM_PER_UNIT):
        if (name := f"{stem}_{unit}") in arrays:
            return in_um(_numbers(stem, name, arrays), unit)
    if stem not in arrays:
        return None
    stated = unit_named(str(header.get(unit_key, "")))
    return in_um(_numbers(stem, stem, arrays), unit_or_setting(stated, unit_key, recipe))


def _numbers(stem: str, name: str, arrays: Arrays) -> NDArray[Any]:
    values = as_floats(name, arrays[name]())
    return without_gap_marks(values) if stem == "z" else values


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
            if name in arrays and (value := _stored_value(key, arrays[name])) is not None:
                header[key] = f"{value} {unit}" if unit else value
    return {key: value for key, value in header.items() if is_setting(key, value)}


def _stored_value(key: str, read: Callable[[], NDArray[Any]]) -> object:
    try:
        values = read()
    except ExportError:
        if key in ("feed", "limits", "callouts"):
            raise
        return None  # an instrument's own `reference` may be anything, and is never needed
    items = values.ravel().tolist() if values.size <= _LONGEST_LIST else []
    items = [item.decode(errors="replace") if isinstance(item, bytes) else item for item in items]
    return items if key == "callouts" else items[0] if len(items) == 1 else None
