"""Reads a sidecar or a folder's settings, as Notepad and its kin save them."""

import json
import re
import tomllib
from pathlib import Path

from turnfill.data.errors import RecipeError
from turnfill.data.text import decode

MAX_RECIPE_BYTES = 1_000_000
_TYPOGRAPHY = str.maketrans({"“": '"', "”": '"', "„": '"', "\xa0": " ", "\u202f": " "})
_EXAMPLES = {
    "JSON": 'Write it like {"feed": "0.05 mm"}, with double quotes',
    "TOML": 'Write one setting a line, like feed = "0.05 mm", with quotes around lengths',
}


def read_settings(path: Path) -> dict[str, object]:
    language = "JSON" if path.suffix.lower() == ".json" else "TOML"
    text = _text_of(path)
    try:
        settings = _json(text) if language == "JSON" else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cause = f"this is not valid {language}: {error}"
        raise RecipeError("bad_recipe", cause, _EXAMPLES[language]) from None
    if not isinstance(settings, dict):
        raise RecipeError("bad_recipe", "this holds no table of settings", _EXAMPLES[language])
    return settings


def _text_of(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_RECIPE_BYTES + 1)
    except OSError as error:
        cause = f"the recipe cannot be read: {error.strerror}"
        raise RecipeError("bad_recipe", cause, "Check its permissions") from error
    if len(data) > MAX_RECIPE_BYTES:
        raise RecipeError("bad_recipe", "this is too large to be a recipe", "Move or rename it")
    return decode(data).translate(_TYPOGRAPHY)


def _json(text: str) -> object:
    # Comment lines and a comma after the last entry are no JSON, but have only one reading.
    text = re.sub(r"(?m)^[ \t]*(?://|#).*", "", text)
    if not text.strip():
        raise RecipeError("bad_recipe", "there is nothing at all", _EXAMPLES["JSON"])
    return json.loads(re.sub(r",(\s*\})", r" \1", text), object_pairs_hook=_without_repeats)


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    table: dict[str, object] = {}
    for key, value in pairs:
        if repr(table.setdefault(key, value)) != repr(value):
            raise RecipeError("bad_recipe", f"{key:.60} is given twice", "Keep one of the two")
    return table
