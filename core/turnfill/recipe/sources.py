"""Finds the sources of an export's recipe and lays them over each other."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from turnfill.data.errors import RecipeError
from turnfill.recipe.files import read_settings
from turnfill.recipe.keys import key_spelled
from turnfill.recipe.keys.identity import IdentityKeys
from turnfill.recipe.name_pattern import identity_in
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
    return with_files(overrides.recipe(), export, inbox, header)


def with_files(
    recipe: Recipe, export: Path, inbox: Path, header: Mapping[str, object] | None = None
) -> Recipe:
    """With the export's sidecar, its folder's settings and what its name says."""
    export, inbox = _in_inbox(export, inbox)
    recipe = with_sidecar(recipe, export).with_header(header or {})
    if settings := _folder_settings(export, inbox):
        recipe = _with_file(recipe, inbox / settings, settings, settings)
    return _with_name(recipe, export.relative_to(inbox))


def salvage_identity(export: Path, inbox: Path, overrides: Overrides) -> dict[str, str | None]:
    """As much as can be told where the recipe is wrong, so that the failure finds its part."""
    export, inbox = _in_inbox(export, inbox)
    sources = {"flag": overrides.flags, "environment": overrides.environment}
    settings = _folder_settings(export, inbox) or FOLDER_SETTINGS
    for origin, path in (("sidecar", sidecar_of(export)), (settings, inbox / settings)):
        with suppress(RecipeError):
            if _is_file(path) and path.resolve().is_relative_to(inbox.resolve()):
                sources[origin] = read_settings(path)
    recipe = Recipe()
    for origin, written in sources.items():
        for key, value in written.items():
            if key_spelled(key) in IdentityKeys.model_fields:
                with suppress(RecipeError):
                    recipe = recipe.with_source({key: value}, origin)
    return _with_name(recipe, export.relative_to(inbox)).identity


def _in_inbox(export: Path, inbox: Path) -> tuple[Path, Path]:
    export, inbox = _absolute(export), _absolute(inbox)
    return export, inbox if export.is_relative_to(inbox) and export != inbox else export.parent


def _folder_settings(export: Path, inbox: Path) -> str | None:
    """The nearest, by its path in the inbox."""
    paths = (folder / FOLDER_SETTINGS for folder in export.relative_to(inbox).parents)
    return next((path.as_posix() for path in paths if _is_file(inbox / path)), None)


def _with_name(recipe: Recipe, path: Path) -> Recipe:
    if recipe.name_pattern is None:
        return recipe
    # A name that is not UTF-8 has stand-ins that no ledger or page could hold.
    name = os.fsencode(path.as_posix()).decode(errors="replace")
    for key, value in identity_in(name, recipe.name_pattern).items():
        with suppress(RecipeError):  # blank or too long: the result notes the missing field
            recipe = recipe.with_source({key: value}, "name_pattern")
    return recipe


def with_sidecar(recipe: Recipe, export: Path) -> Recipe:
    sidecar = sidecar_of(export)
    return _with_file(recipe, sidecar, sidecar.name, "sidecar") if _is_file(sidecar) else recipe


def _with_file(recipe: Recipe, path: Path, name: str, origin: str) -> Recipe:
    try:
        return recipe.with_source(read_settings(path), origin)
    except RecipeError as error:
        cause = f"in {name}, {error.cause}"
        raise RecipeError(error.code, cause, error.remedy) from error.__cause__


def _absolute(path: Path) -> Path:
    """Links stay as they are, so that an export keeps its place in the inbox."""
    return Path(os.path.normpath(path.absolute()))


def _is_file(path: Path) -> bool:
    # Path.is_file raises where the sidecar's longer suffix makes the name too long.
    return os.path.isfile(path)  # noqa: PTH113
