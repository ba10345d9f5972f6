"""The first steps of every job: resolve the recipe, read the export, flag its points."""

import os
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from turnfill.data.errors import TurnfillError
from turnfill.data.flagged import Flagged, count_flags
from turnfill.data.measurement import HeightMap, Measurement
from turnfill.flagging.selection import flag
from turnfill.flagging.thresholds import flag_points
from turnfill.formats.registry import identify, read_export
from turnfill.recipe import Overrides, Recipe, resolve
from turnfill.recipe.attachments import with_attachments
from turnfill.recipe.sources import with_sidecar

Attach = Callable[[Recipe], Recipe]


def read(path: str | os.PathLike[str], recipe: Recipe | None = None) -> Measurement:
    """The heights in an export of any known format, in µm. Units and steps that the file lacks
    come from `recipe`, or else from the export's sidecar."""
    export = Path(path)
    try:
        recipe = Recipe() if recipe is None else recipe
        return read_export(export, with_sidecar(recipe, export) if export.name else recipe)
    except TurnfillError as error:
        raise error.naming(str(export)) from error.__cause__


def read_with_recipe(
    path: Path, inbox: Path, overrides: Overrides, attach: Attach | None = None
) -> tuple[Measurement, Recipe]:
    """`attach` reads the files that the recipe names, where they do not lie beside `path`."""
    try:
        recipe = resolve(path, inbox, overrides)
        measurement = read_export(path, recipe)
        recipe = recipe.with_header(measurement.header)
        recipe.refuse_if_incomplete()
        return measurement, attach(recipe) if attach else with_attachments(recipe, path, inbox)
    except TurnfillError as error:
        raise error.naming(_name_in(inbox, path)) from error.__cause__


def load_export(
    path: Path, inbox: Path, overrides: Overrides, attach: Attach | None = None
) -> tuple[Flagged, Recipe]:
    """Every TurnfillError names the export by its path in the inbox."""
    measurement, recipe = read_with_recipe(path, inbox, overrides, attach)
    try:
        return flag(measurement, recipe), recipe
    except TurnfillError as error:
        raise error.naming(_name_in(inbox, path)) from error.__cause__


def _name_in(inbox: Path, path: Path) -> str:
    relative = Path(os.path.relpath(path, inbox))
    return relative.as_posix() if relative.parts and ".." not in relative.parts else path.name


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
