"""Every key of the recipe, declared once: its type, its default, its parser and its help."""

import re
from collections.abc import Mapping

from turnfill.data.errors import RecipeError
from turnfill.data.parameters import PARAMETERS
from turnfill.recipe import values
from turnfill.recipe.keys.flagging import FlaggingKeys
from turnfill.recipe.keys.identity import IdentityKeys
from turnfill.recipe.keys.intake import IntakeKeys
from turnfill.recipe.keys.key import Key
from turnfill.recipe.keys.model import ModelKeys
from turnfill.recipe.keys.reading import ReadingKeys
from turnfill.recipe.keys.texture import TextureKeys


class AllKeys(IntakeKeys, IdentityKeys, TextureKeys, ReadingKeys, FlaggingKeys, ModelKeys):
    """The fields of the last base come first."""


KEYS: dict[str, Key] = {name: field.metadata[0] for name, field in AllKeys.model_fields.items()}

# A stack's steps may be written under the names that they have inside an NPZ file.
_IN_MICROMETRES = {"dx_um": "spacing", "dy_um": "spacing_y", "scan_step_um": "scan_step"}


def key_spelled(written: str) -> str:
    return re.sub(r"[\s\-]+", "_", written.strip().lower())


def by_key(written: Mapping[str, object]) -> dict[str, object]:
    """The same values under the keys' own names. An unknown or repeated key is an error."""
    found: dict[str, object] = {}
    for name, value in written.items():
        key = key_spelled(name)
        if key in _IN_MICROMETRES:
            key, value = _IN_MICROMETRES[key], f"{values.plain_number(key, value)!r} um"
        if key not in KEYS:
            cause = f"{name!r:.60} is an unknown key"
            is_parameter = key in map(str.lower, PARAMETERS)
            remedy = "Put it under limits" if is_parameter else values.suggestion(key, KEYS)
            raise RecipeError("bad_recipe", cause, remedy)
        if key in found:
            raise RecipeError("bad_recipe", f"{key} is given twice", "Keep one of the two")
        found[key] = value
    return found
