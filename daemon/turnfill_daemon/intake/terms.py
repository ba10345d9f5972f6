"""What a retried part keeps of its own time. Today's settings mend the fault, but they may be the
next product's, whose limits and part number are not this part's."""

import json
from collections.abc import Collection, Mapping
from pathlib import Path

from turnfill.data.errors import RecipeError
from turnfill.recipe import Overrides
from turnfill.recipe.files import read_settings
from turnfill.recipe.keys import key_spelled
from turnfill.recipe.keys.identity import IdentityKeys
from turnfill.recipe.keys.texture import TextureKeys
from turnfill_daemon.inbox.capture import Capture, RecipeFile

_TERMS = frozenset({*TextureKeys.model_fields, *IdentityKeys.model_fields})
_FILTERS = frozenset({"s_filter", "l_filter", "sections"})


def terms_to_keep(failure_codes: Collection[str]) -> list[str]:
    """None that may have been the fault itself."""
    if "bad_recipe" in failure_codes:
        return []
    return sorted(_TERMS - _FILTERS if "filter_does_not_fit" in failure_codes else _TERMS)


def with_own_terms(
    today: RecipeFile | None, flags: Overrides, own: Capture, keys: Collection[str], scratch: Path
) -> tuple[RecipeFile | None, Overrides]:
    """Today's settings and flags, with those `keys` as they were when `own` was exported.
    Unchanged if the part had no limits then, or if either file is wrong."""
    own_flags = Overrides(**own.overrides) if own.overrides else flags
    try:
        now, then = _written(today, scratch), _written(own.settings, scratch)
        if not own_flags.recipe().with_source(then, "folder").limits:
            return today, flags
    except RecipeError:
        return today, flags

    def mixed(now: Mapping[str, object], then: Mapping[str, object]) -> dict[str, object]:
        others = {key: value for key, value in now.items() if key_spelled(key) not in keys}
        return others | {key: value for key, value in then.items() if key_spelled(key) in keys}

    if file := today or own.settings:
        text = "".join(f"{_entry(*each)}\n" for each in mixed(now, then).items())
        file = RecipeFile(file.path, text.encode().decode("latin-1"))
    environment = mixed(flags.environment, own_flags.environment)
    return file, Overrides(mixed(flags.flags, own_flags.flags), environment)


def _written(file: RecipeFile | None, scratch: Path) -> dict[str, object]:
    if file is None:
        return {}
    scratch.parent.mkdir(exist_ok=True)
    scratch.write_bytes(file.text.encode("latin-1"))
    try:
        return read_settings(scratch)
    finally:
        scratch.unlink()


def _entry(key: str, value: object) -> str:
    return f"{_toml(key)} = {_toml(value)}"


def _toml(value: object) -> str:
    """Of a value that was read from TOML."""
    if isinstance(value, dict):
        return "{" + ", ".join(_entry(*each) for each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)
