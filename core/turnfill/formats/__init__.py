"""Reads exports. The readers load on first use, so that `formats.names` stays a light import."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from turnfill.data.errors import TurnfillError

if TYPE_CHECKING:
    from turnfill.data.measurement import Measurement
    from turnfill.recipe import Recipe


def read(path: str | PathLike[str], recipe: "Recipe | None" = None) -> "Measurement":
    """The heights in an export of any known format, in µm. Units and steps that the file lacks
    come from `recipe`, or else from the export's sidecar."""
    from turnfill.formats.registry import read_export
    from turnfill.recipe.model import Recipe
    from turnfill.recipe.sources import with_sidecar

    export = Path(path)
    try:
        recipe = Recipe() if recipe is None else recipe
        return read_export(export, with_sidecar(recipe, export) if export.name else recipe)
    except TurnfillError as error:
        raise error.naming(str(export)) from error.__cause__
