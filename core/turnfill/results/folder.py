"""The result folder, which is whole or absent. Light to import, for the daemon's sake."""

import contextlib
import errno
import json
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

from turnfill.data.errors import Reason, TurnfillError
from turnfill.results.summary import FORMAT, Source, Summary, summarise_failure, summarise_result

if TYPE_CHECKING:
    from turnfill.recipe import Recipe
    from turnfill.results.result import Result

__all__ = [
    "REPORT",
    "SUMMARY",
    "Source",
    "read_summary",
    "result_folder",
    "sync",
    "write_failure",
    "write_result",
]

SUMMARY, REPORT = "result.json", "report.html"
KEY_DIGITS = 8  # in a result folder's name
_NAME_BYTES = 255


def result_folder(out: Path, source: Source) -> Path:
    export = PurePosixPath(source.path_relative_to_inbox)
    if export.is_absolute() or ".." in export.parts or not export.name:
        raise ValueError(f"{str(export)!r} is not a path inside the inbox")
    name, suffix = export.name, f"-{source.key[:KEY_DIGITS]}"
    while len(os.fsencode(name + suffix)) > _NAME_BYTES:
        name = name[:-1]
    return Path(out, export.parent, name + suffix)


def write_result(folder: Path, source: Source, result: "Result") -> Summary:
    """Returns what the folder then holds: an earlier result stands, unless it is a failure."""
    from turnfill.results.writers import csv, npz, x3p  # late, since they need NumPy

    def write_heights(aside: Path) -> None:
        for write in (csv.write, npz.write, x3p.write):
            write(aside, result)

    return _publish(folder, summarise_result(source, result), write_heights)


def write_failure(
    folder: Path,
    source: Source,
    reasons: Iterable[Reason],
    recipe: "Recipe | None" = None,
    identity: Mapping[str, str | None] | None = None,
) -> Summary:
    """As `write_result`. `identity` stands in for that of a recipe that could not be read."""
    summary = summarise_failure(source, reasons, recipe, identity)
    return _publish(folder, summary, lambda aside: None)


def read_summary(folder: Path) -> Summary:
    """Raises OSError if there is none, ValueError if it is damaged, TurnfillError if too new."""
    path = folder / SUMMARY
    summary = json.loads(path.read_bytes())
    if not isinstance(summary, dict) or not {"format", "status"} <= summary.keys():
        raise ValueError(f"{path} is not a result of turnfill")
    if summary["format"] != FORMAT:
        cause = f"This result has format {summary['format']}, and this turnfill reads {FORMAT}"
        raise TurnfillError("result_format", cause, "Upgrade turnfill", str(path))
    return summary


def _publish(folder: Path, summary: Summary, write_others: Callable[[Path], None]) -> Summary:
    if standing := _standing(folder):
        return standing
    # Every attempt at a job works in here, so that the winner can clear what killed ones left.
    attempts = folder.parent / f".writing{folder.name[-KEY_DIGITS - 1 :]}"
    aside = attempts / uuid.uuid4().hex
    try:
        new_parents = [parent for parent in folder.parents if not parent.exists()]
        aside.mkdir(parents=True)
        write_others(aside)
        # The name comes last, so that a search for it finds no half-written file.
        draft = aside / "draft"
        draft.write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n", encoding="ascii")
        for path in aside.iterdir():
            sync(path)
        draft.rename(aside / SUMMARY)
        sync(aside)
        summary = _move_into_place(aside, folder) or summary
        for created in (folder, *new_parents):
            sync(created.parent)
    except Exception:
        # Another writer of the same job may have won, and be clearing this attempt.
        if standing := _standing(folder):
            return standing
        raise
    finally:
        shutil.rmtree(aside, ignore_errors=True)
        with contextlib.suppress(OSError):
            attempts.rmdir()
    if summary["status"] != "failed":
        shutil.rmtree(attempts, ignore_errors=True)
    return summary


def _move_into_place(aside: Path, folder: Path) -> Summary | None:
    """Returns the result of a writer that got there first."""
    try:
        aside.rename(folder)
    except OSError:
        if not folder.is_dir():
            raise
        if standing := _standing(folder):
            return standing
        # A failure is replaced file by file with its summary last, so the folder never vanishes.
        (folder / REPORT).unlink(missing_ok=True)
        for path in sorted(aside.iterdir(), key=lambda path: path.name == SUMMARY):
            path.replace(folder / path.name)
            sync(folder)
        (folder / REPORT).unlink(missing_ok=True)
    return None


def _standing(folder: Path) -> Summary | None:
    try:
        summary = read_summary(folder)
    except (FileNotFoundError, ValueError):
        return None
    return None if summary["status"] == "failed" else summary


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        # Some network file systems cannot sync a folder.
        if not (path.is_dir() and error.errno in (errno.EINVAL, errno.ENOTSUP)):
            raise
    finally:
        os.close(descriptor)
