"""Finds the sources of an export's recipe and lays them over each other."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from turnfill.data.errors import RecipeError
from turnfill.recipe.files import read_settings
from turnfill.recipe.recipe import Recipe

FOLDER_SETTINGS = "turnfill.toml"


@dataclass(frozen=True)
class Overrides:
    """Values as they were typed. `Overrides(**dataclasses.asdict(overrides))` survives JSON."""

    flags: dict[str, object] = field(default_factory=dict)
    environment: dict[str, object] = field(default_factory=dict)

    def recipe(self) -> Recipe:
        return Recipe().with_source(self.flags, "flag").with_source(self.environment, "environment")


def sidecar_of(export: Path) -> Path:
    """Where the export's sidecar is, or would be."""
    sidecar, in_capitals = export.with_suffix(".json"), export.with_suffix(".JSON")
    return in_capitals if not _is_file(sidecar) and _is_file(in_capitals) else sidecar


def resolve(
    export: Path, inbox: Path, overrides: Overrides, header: Mapping[str, object] | None = None
) -> Recipe:
    export, inbox = _absolute(export), _absolute(inbox)
    recipe = with_sidecar(overrides.recipe(), export).with_header(header or {})
    if not export.is_relative_to(inbox) or export == inbox:
        inbox = export.parent
    for folder in export.relative_to(inbox).parents:
        settings = folder / FOLDER_SETTINGS
        if _is_file(inbox / settings):
            return _with_file(recipe, inbox / settings, settings.as_posix(), settings.as_posix())
    return recipe


def with_sidecar(recipe: Recipe, export: Path) -> Recipe:
    sidecar = sidecar_of(export)
    return _with_file(recipe, sidecar, sidecar.name, "sidecar") if _is_file(sidecar) else recipe


def _with_file(recipe: Recipe, path: Path, name: str, origin: str) -> Recipe:
    try:
        return recipe.with_source(read_settings(path), origin)
    except RecipeError as error:
        raise RecipeError(error.code, f"in {name}, {error.cause}", error.remedy) from None


def _absolute(path: Path) -> Path:
    """Links stay as they are, so that an export keeps its place in the inbox."""
    return Path(os.path.normpath(path.absolute()))


def _is_file(path: Path) -> bool:
    # Path.is_file raises where the sidecar's longer suffix makes the name too long.
    return os.path.isfile(path)  # noqa: PTH113
