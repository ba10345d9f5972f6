"""Reads the files that a recipe names, so that a job carries them and needs no path."""

import os
from pathlib import Path

from turnfill.data.errors import RecipeError
from turnfill.recipe.keys import KEYS
from turnfill.recipe.recipe import Recipe

FILE_KEYS = tuple(name for name, key in KEYS.items() if key.kind == "FILE")
MAX_ATTACHMENT_BYTES = 5_000_000
_CALLERS = ("argument", "flag", "environment")


def attachment_path(
    recipe: Recipe, key: str, export: Path | None = None, inbox: Path | None = None
) -> Path:
    """A relative path starts at the file that states it, or else at the working folder. Whoever
    can write to the inbox must not thereby get to read files outside it."""
    named, origin = Path(getattr(recipe, key)), recipe.origin(key)
    if origin in _CALLERS:
        return named
    if export is None or inbox is None:
        cause = f"the {key} {str(named)!r:.80} is named by the {origin}, whose folder is unknown"
        raise RecipeError(f"bad_{key}", cause, f"Give its path as Recipe({key}=...)")
    stated_in = export if origin in ("sidecar", "header") else inbox / origin
    path = Path(os.path.realpath(stated_in.parent / named))
    if not path.is_relative_to(os.path.realpath(inbox)):
        cause = f"the {key} {str(named)!r:.80} lies outside the inbox"
        raise RecipeError(f"bad_{key}", cause, f"Put it inside, or name it with --{key}")
    return path


def with_attachments(
    recipe: Recipe, export: Path | None = None, inbox: Path | None = None
) -> Recipe:
    """Files that the recipe holds already are not read again."""
    wanted = [key for key in FILE_KEYS if getattr(recipe, key) and key not in recipe.attachments]
    return recipe.with_attachments(
        {key: _content(recipe, key, attachment_path(recipe, key, export, inbox)) for key in wanted}
    )


def _content(recipe: Recipe, key: str, path: Path) -> bytes:
    named = f"the {key} {getattr(recipe, key)!r:.80}"
    remedy = "Put the file there or correct the path, and run `turnfill retry`"
    try:
        if not path.is_file():  # a pipe would never end
            raise RecipeError(f"bad_{key}", f"{named} is missing", remedy)
        with path.open("rb") as file:
            content = file.read(MAX_ATTACHMENT_BYTES + 1)
    except OSError as error:
        cause = f"{named} cannot be read: {error.strerror}"
        raise RecipeError(f"bad_{key}", cause, remedy) from error
    if len(content) > MAX_ATTACHMENT_BYTES:
        raise RecipeError(f"bad_{key}", f"{named} is too large to be one", remedy)
    return content
