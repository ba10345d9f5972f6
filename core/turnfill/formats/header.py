"""Which entries of an export's own header are settings of the recipe.

Instruments use many of the recipe's words for things of their own: `Model`, `Serial`, `Standard`,
`Reference`. Such an entry must neither get the file refused nor change its evaluation.
"""

import re

from turnfill.data.errors import RecipeError
from turnfill.recipe import Recipe
from turnfill.recipe.keys import KEYS

# Where its value fits, such a word can only mean the setting. Any other key must be deliberate.
_UNMISTAKABLE = re.compile(
    "feed|model|wavelength_(start|end)|detect_outliers|seed|extent|trace_position|off_part"
    "|min_intensity_variation|min_envelope|drop_envelope_percent|[xz]_unit|spacing(_y)?|scan_step"
    "|camera_bits|form|[sl]_filter|limits|part|batch|nose_radius|callouts|reference|transfer"
)
_INSTRUMENTS_OWN = ("serial", "machine", "tool")
_FORMS_ALREADY_REMOVED = ("circle", "cylinder")
_SPEED = re.compile(r"/\s*(?:s|sec|min)\b", re.IGNORECASE)
_TOLERANCE = re.compile(r"\b[RPSW][a-z]\w{0,5}[\s=]")


def is_setting(key: str, value: object, written: str | None = None, marked: bool = True) -> bool:
    """`written` is the key as the file spells it, and `marked` says that a comment holds it."""
    text, is_spelled_out = str(value).strip(), written in (None, key)
    is_deliberate = is_spelled_out and (marked or "_" in key or key in _INSTRUMENTS_OWN)
    is_deliberate |= key == "standard" and text in ("iso21920", "iso4288")
    is_shared = not _UNMISTAKABLE.fullmatch(key)
    if key == "form" and text.lower() in _FORMS_ALREADY_REMOVED:
        is_shared, is_deliberate = True, is_deliberate and text.islower()
    if is_shared and not is_deliberate:
        return False
    if KEYS[key].kind == "FILE":
        return text.lower().endswith(f".{key}")
    # A fault in these is too important to pass over. It is kept, and becomes an error unless a
    # stronger source gives the key.
    if key == "feed" and text[:1].isdigit() and not _SPEED.search(text):
        return True
    if key in ("limits", "callouts") and is_deliberate and _TOLERANCE.search(text):
        return True
    return fits_key(key, value)


def fits_key(key: str, value: object) -> bool:
    try:
        is_limit = key in ("limits", "callouts")
        parsed = Recipe(**{key: value}).limits if is_limit else KEYS[key].parse(key, value)
    except RecipeError:
        return False
    return parsed not in (None, {}, ())


def array_name(written: str) -> str:
    """The name by which an array or attribute is looked up. Its case counts only where it tells
    a user's setting from an instrument's entry."""
    name = written.lower()
    return written if name in KEYS and not _UNMISTAKABLE.fullmatch(name) else name
