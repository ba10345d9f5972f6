"""A job's key: what makes two jobs the same."""

import hashlib
import json
import stat
from dataclasses import replace
from pathlib import Path

from turnfill.data.errors import RecipeError
from turnfill.recipe import Overrides, resolve, sidecar_of
from turnfill.results.folder import Source, result_folder
from turnfill.results.summary import Summary
from turnfill_daemon.output.storage import summary_if_any

_HALF = 32  # hex digits
_LARGEST_HASHED_BYTES = 32_000_000_000  # twice what any reader takes


def identify(inbox: Path, path: str, station: str, overrides: Overrides) -> tuple[str, str | None]:
    """The job's key and the export's SHA-256, which is None if its bytes cannot be read.

    The key's second half covers only the station, the path, the export and its sidecar. So a
    result alone tells whether those have changed since, whatever became of the other settings.
    """
    export = inbox / path
    sha256 = _sha256(export)
    content = _digest(station, path, sha256 or _size_and_time(export), _sha256(sidecar_of(export)))
    settings: object
    try:
        # The header is left out: it follows from the bytes. Defaults are, so that a later
        # version may add keys.
        described = resolve(export, inbox, overrides).described()
        settings = {key: entry for key, entry in described.items() if entry["origin"] != "default"}
    except RecipeError as error:
        settings = str(error)
    return _digest(content, settings) + content, sha256


def same_content(key: str, other: str) -> bool:
    return key[_HALF:] == other[_HALF:]


def place(out: Path, source: Source) -> tuple[Source, Path, Summary | None]:
    """The job's folder, and the result that is there already."""
    while True:
        folder = result_folder(out, source)
        summary = summary_if_any(folder)
        if summary is None or summary["key"] == source.key:
            return source, folder, summary
        # Eight digits collide when one name has been overwritten some 100,000 times.
        source = replace(source, key=_digest(source.key) + source.key[_HALF:])


def _sha256(path: Path) -> str | None:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode) or status.st_size > _LARGEST_HASHED_BYTES:
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def _size_and_time(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:_HALF]
