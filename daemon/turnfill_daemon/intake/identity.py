"""A job's key: what makes two jobs the same."""

import hashlib
import json
import stat
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from turnfill.data.errors import RecipeError
from turnfill.recipe import Overrides, Recipe, resolve, sidecar_of
from turnfill.recipe.attachments import with_attachments
from turnfill.results.folder import Source, result_folder
from turnfill.results.summary import Summary
from turnfill_daemon.output.storage import summary_if_any
from turnfill_daemon.settings import stated

_HALF = 32  # hex digits
_CHUNK_BYTES = 1 << 20
_LARGEST_HASHED_BYTES = 32_000_000_000  # twice what any reader takes


def identify(
    inbox: Path,
    path: str,
    station: str,
    overrides: Overrides,
    attach: Callable[[Recipe], Recipe] | None = None,
) -> tuple[str, str | None]:
    """The job's key and the export's SHA-256, which is None if its bytes cannot be read.

    The key's second half covers only the station, the path, the export and its sidecar. So a
    result alone tells whether those have changed since, whatever became of the other settings.
    """
    export = inbox / path
    sha256 = _sha256(export)
    content = _digest(station, path, sha256 or _size_and_time(export), _sha256(sidecar_of(export)))
    settings: object
    try:
        # The header is left out: it follows from the bytes.
        recipe = resolve(export, inbox, overrides)
        settings = stated(recipe)
        try:
            settings = stated(attach(recipe) if attach else with_attachments(recipe, export, inbox))
        except RecipeError as error:
            settings = settings, str(error)
    except RecipeError as error:
        settings = str(error)
    return _digest(content, settings) + content, sha256


def with_header_files(source: Source, recipe: Recipe) -> Source:
    """Only reading the export shows the files that its header names, so they join the key late."""
    named = [key for key in recipe.attachments if recipe.origin(key) == "header"]
    if not named:
        return source
    hashes = {key: recipe.described()[key]["sha256"] for key in named}
    return replace(source, key=_digest(source.key, hashes) + source.key[_HALF:])


def same_content(key: str, other: str) -> bool:
    return key[_HALF:] == other[_HALF:]


def starts_with(export: Path, sha256: str | None, size: int | None) -> bool:
    """Whether an earlier content was only the start of this one."""
    digest = hashlib.sha256()
    with suppress(OSError), export.open("rb") as file:
        if size is not None and size < export.stat().st_size:
            for start in range(0, size, _CHUNK_BYTES):
                digest.update(file.read(min(_CHUNK_BYTES, size - start)))
            return digest.hexdigest() == sha256
    return False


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
