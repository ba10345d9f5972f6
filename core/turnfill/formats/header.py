"""Which entries of an export's own header are settings of the recipe."""

import re

from turnfill.data.errors import RecipeError
from turnfill.recipe import Recipe

_SPEED = re.compile(r"/\s*(?:s|sec|min)\b", re.IGNORECASE)


def is_meant_as_setting(key: str, value: object) -> bool:
    """Instruments use the same words for other things, such as their own model, so a value that
    does not fit its key is passed over. A feed without its unit is too important for that: it is
    kept, and becomes an error unless a stronger source gives the feed."""
    is_feed = key == "feed" and str(value)[:1].isdigit() and not _SPEED.search(str(value))
    return is_feed or is_valid_setting(key, value)


def is_valid_setting(key: str, value: object) -> bool:
    try:
        return getattr(Recipe(**{key: value}), key) not in (None, {})
    except RecipeError:
        return False
