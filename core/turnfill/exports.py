"""The first steps of every job: resolve the recipe, read the export, flag its points."""

import os
from pathlib import Path

from turnfill.data.errors import TurnfillError
from turnfill.data.flagged import Flagged
from turnfill.data.measurement import Measurement
from turnfill.flagging import flag
from turnfill.formats.registry import read_export
from turnfill.recipe import Overrides, Recipe, resolve


def read_with_recipe(path: Path, inbox: Path, overrides: Overrides) -> tuple[Measurement, Recipe]:
    try:
        recipe = resolve(path, inbox, overrides)
        measurement = read_export(path, recipe)
        return measurement, recipe.with_header(measurement.header)
    except TurnfillError as error:
        raise error.naming(_name_in(inbox, path)) from error.__cause__


def load_export(path: Path, inbox: Path, overrides: Overrides) -> tuple[Flagged, Recipe]:
    """Every TurnfillError names the export by its path in the inbox."""
    measurement, recipe = read_with_recipe(path, inbox, overrides)
    try:
        return flag(measurement, recipe), recipe
    except TurnfillError as error:
        raise error.naming(_name_in(inbox, path)) from error.__cause__


def _name_in(inbox: Path, path: Path) -> str:
    relative = Path(os.path.relpath(path, inbox))
    return relative.as_posix() if relative.parts and ".." not in relative.parts else path.name
