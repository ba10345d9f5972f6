"""A spool entry: all that a worker needs for one job, as arrays and JSON in one NPZ file."""

import json
import os
import zipfile
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from turnfill.data.errors import Reason
from turnfill.data.flagged import Flagged, Surroundings, TraceLocation
from turnfill.data.lay import Lay
from turnfill.recipe import Recipe
from turnfill.recipe.keys import KEYS
from turnfill.results.folder import Source

FORMAT = 2  # 1 had no attachments. The queues' names carry this number too
_TYPES = {
    kind.__name__: kind for kind in (Flagged, Lay, Reason, Source, Surroundings, TraceLocation)
}


class DamagedEntryError(Exception):
    """The daemon has to read the export again."""


class NewerEntryError(Exception):
    """This worker would pass over a part of the job, so it leaves the job to another."""


def write_entry(path: Path, source: Source, flagged: Flagged, recipe: Recipe) -> None:
    """Not synced: an entry torn by a power cut fails its checksums, and is made again."""
    arrays: dict[str, Any] = {}
    job = {"format": FORMAT, "values": _packed((source, flagged), arrays)}
    files = {
        key: _packed(np.frombuffer(content, np.uint8), arrays)
        for key, content in recipe.attachments.items()
    }
    text = json.dumps(job | {"recipe": recipe.described(), "attachments": files})
    aside = path.with_suffix(f".{os.getpid()}.tmp")
    try:
        with aside.open("wb") as file:
            np.savez(file, job=np.frombuffer(text.encode(), np.uint8), **arrays)
        aside.replace(path)
    finally:
        aside.unlink(missing_ok=True)


def read_entry(path: Path) -> tuple[Source, Flagged, Recipe]:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            job = json.loads(arrays["job"].tobytes())
            _refuse_if_newer(job)
            source, flagged = _unpacked(job["values"], arrays)
            files = {
                key: _unpacked(packed, arrays).tobytes()
                for key, packed in job.get("attachments", {}).items()
            }
            return source, flagged, Recipe.from_described(job["recipe"]).with_attachments(files)
    except (zipfile.BadZipFile, EOFError, ValueError, KeyError, TypeError) as error:
        raise DamagedEntryError(str(error)) from error


def _refuse_if_newer(job: dict[str, Any]) -> None:
    if job["format"] > FORMAT:
        raise NewerEntryError(f"the job has format {job['format']}, and this worker reads {FORMAT}")
    for key, entry in job["recipe"].items():
        if key not in KEYS and entry["origin"] != "default":
            raise NewerEntryError(f"this worker does not know the recipe's key {key}")


def _packed(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, np.ndarray):
        name = f"array_{len(arrays)}"
        arrays[name] = value
        return {"array": name}
    if type(value) in _TYPES.values():
        held = {each.name: _packed(getattr(value, each.name), arrays) for each in fields(value)}
        return {"type": type(value).__name__, "fields": held}
    if isinstance(value, tuple | list):
        return [_packed(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _unpacked(value: Any, arrays: Any) -> Any:
    if isinstance(value, list):
        return tuple(_unpacked(item, arrays) for item in value)
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return arrays[value["array"]]
    held = {name: _unpacked(item, arrays) for name, item in value["fields"].items()}
    return _TYPES[value["type"]](**held)
