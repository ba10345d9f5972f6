"""Tells exports from the other files in an inbox, by name alone."""

import re
from pathlib import PurePath

_RECIPES = ".json .toml"
_UNFINISHED = ".tmp .temp .part .partial .filepart .crdownload .download .swp .lock .lck .bak"
_FOR_PEOPLE = ".png .jpg .jpeg .gif .svg .pdf .doc .docx .ppt .pptx .htm .html .md .log"
_OF_THE_SYSTEM = ".ini .db .lnk .url .md5 .sha256"
_OF_TURNFILL = ".reference .transfer .dfq"
_NO_EXPORTS = frozenset(
    f"{_RECIPES} {_UNFINISHED} {_FOR_PEOPLE} {_OF_THE_SYSTEM} {_OF_TURNFILL}".split()
)
_NUMBERED_TEMPORARY = re.compile(r"\.tmp[\d._-][\da-f._-]*$|^~|~$|^#.*#$")


def is_export(path: PurePath | str) -> bool:
    """An unknown suffix counts as an export: it is then read by its content, or fails with a
    reason, where passing over it would lose a part in silence."""
    name = (path if isinstance(path, PurePath) else PurePath(path)).name.lower()
    if not name or name.startswith(".") or _NUMBERED_TEMPORARY.search(name):
        return False
    return name[name.rfind(".") :] not in _NO_EXPORTS
