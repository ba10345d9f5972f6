"""The reader process: takes one capture to a spool entry, or to a failed result."""

import os
from dataclasses import asdict, replace
from importlib import import_module
from pathlib import Path

from turnfill.data.errors import Reason, TurnfillError
from turnfill.recipe import Overrides
from turnfill.recipe.sources import salvage_identity
from turnfill.results.folder import Source, write_failure
from turnfill_daemon.inbox.capture import Capture, Tail, opened
from turnfill_daemon.inbox.secured import Secured
from turnfill_daemon.inbox.tree import Tree, is_absence, mark_of
from turnfill_daemon.intake.identity import (
    identify,
    place,
    same_content,
    starts_with,
    with_header_files,
)
from turnfill_daemon.intake.loading import Loaded, LockedError, load, recipe_if_any
from turnfill_daemon.intake.request import Finding, Request
from turnfill_daemon.intake.staging import Staged, in_place, staged, todays_settings
from turnfill_daemon.intake.terms import with_own_terms
from turnfill_daemon.output.storage import remove_result
from turnfill_daemon.state import StateFolder
from turnfill_daemon.subprocess_pool import Message, serve
from turnfill_workers.protocol.faults import is_about_name, maybe_incomplete, unwritable_name
from turnfill_workers.protocol.spool import spool_entry
from turnfill_workers.protocol.spool_format import write_entry


class _Reading:
    def __init__(self, request: Request) -> None:
        self._request, self._path = request, request.path
        self._inbox, self._out = Path(request.inbox), Path(request.out)
        self._state, self._overrides = (
            StateFolder(Path(request.state)),
            Overrides(**request.overrides),
        )
        self._secured, self._stage = Secured(self._state.secured), Staged(self._inbox)
        self._capture = Capture.from_json(request.manifest) if request.manifest else None

    def answer(self) -> Message:
        capture = self._capture
        try:
            if capture and capture.copy and not self._secured.is_intact(capture):
                capture.crc = None
            if change := self._change():
                return {"finding": change}
            folder = self._state.staging / str(os.getpid())
            if self._request.is_redo:
                capture = self._as_of_today(folder.with_suffix(".toml"))
            if capture is None or not (capture.copy or capture.has_recipe):
                return self._read()
            with staged(capture, self._inbox, self._secured, folder) as self._stage:
                return self._read()
        except LockedError:
            return {"finding": Finding.LOCKED}
        except OSError as error:
            return {"finding": Finding.BLOCKED, "cause": f"{error.filename}: {error.strerror}"}

    def _as_of_today(self, scratch: Path) -> Capture | None:
        capture, request = self._capture, self._request
        try:
            if (first := self._first_capture()) and capture is None:
                capture = in_place(first, self._inbox, self._out)
            if capture:
                capture.settings, capture.files = todays_settings(self._inbox, self._path), {}
        except OSError as error:
            if request.is_last_attempt:
                return self._capture
            raise LockedError from error
        if capture and first and request.own_terms:
            capture.settings, self._overrides = with_own_terms(
                capture.settings, self._overrides, first, request.own_terms[1], scratch
            )
        return capture

    def _first_capture(self) -> Capture | None:
        """Of a part that is retried, unless another export has taken its name."""
        if self._request.own_terms is None:
            return None
        first = Capture.from_json(self._request.own_terms[0])
        if self._capture:
            now = self._capture.size, self._capture.mtime_ns
        else:
            status = (self._inbox / self._path).stat()
            now = status.st_size, status.st_mtime_ns
        return first if now == (first.size, first.mtime_ns) else None

    def _read(self) -> Message:
        request, stage, capture = self._request, self._stage, self._capture
        key, sha256 = identify(
            stage.inbox, self._path, request.station, self._overrides, stage.attach
        )
        if change := self._change():
            return {"finding": change}
        # An export that was only touched has had its sidecar.
        lacks_sidecar = capture and capture.needs_sidecar and not capture.sidecar
        if request.unless_like and (
            same_content(key, request.unless_like)
            or (lacks_sidecar and sha256 == request.before[0])
        ):
            return {"finding": Finding.SAME}
        if sha256 is None and not request.is_last_attempt:
            raise LockedError
        source = Source(self._path, sha256, key, request.station, request.supersedes)
        goes_on = {"goes_on": starts_with(stage.inbox / self._path, *request.before)}
        try:
            return goes_on | self._store(source)
        except TurnfillError as error:  # a result in a later format stands in the way
            return {"finding": Finding.BLOCKED, "cause": str(error).rstrip(".")}
        except OSError as error:
            if not is_about_name(error):
                return {"finding": Finding.BLOCKED, "cause": f"{self._out}: {error.strerror}"}
            reason = asdict(unwritable_name(self._path, error.strerror))
            return {"finding": Finding.UNWRITABLE, "source": asdict(source), "reason": reason}

    def _store(self, source: Source, loaded: Loaded | None = None) -> Message:
        request = self._request
        entry = spool_entry(self._out, request.station, source.key)
        entry.parent.stat()  # nothing is made anew in an OUT that has gone
        if request.replaces:
            remove_result(self._out / request.replaces)
        source, folder, summary = place(self._out, source)
        name = folder.relative_to(self._out).as_posix()
        if summary is not None:
            source = replace(source, supersedes=summary["supersedes"])
        elif source.supersedes == name:
            source = replace(source, supersedes=None)
        job = {"source": asdict(source), "folder": name}
        if summary is not None:
            return job | {"finding": Finding.FOUND, "summary": summary}
        if loaded is None:
            loaded = self._load()
            named = source if isinstance(loaded, Reason) else with_header_files(source, loaded[1])
            if named != source:
                return self._store(named, loaded)
        if change := self._change():
            return {"finding": change}
        if isinstance(loaded, Reason):
            entry.parent.stat()
            inbox = self._stage.inbox
            recipe = recipe_if_any(inbox, self._path, self._overrides)
            identity = salvage_identity(inbox / self._path, inbox, self._overrides)
            summary = write_failure(folder, source, [loaded], recipe, identity)
            return job | {"finding": Finding.FAILED, "summary": summary}
        flagged, recipe = loaded
        if self._capture and self._capture.doubt:
            doubt = maybe_incomplete(self._capture.doubt)
            flagged = replace(flagged, reasons=(*flagged.reasons, doubt))
        write_entry(spool_entry(self._out, request.station, source.key), source, flagged, recipe)
        size = {"points": flagged.z_um.size, "is_map": flagged.z_um.ndim == 2}
        return job | size | {"finding": Finding.SPOOLED, "recipe": recipe.described()}

    def _load(self) -> Loaded:
        request, stage = self._request, self._stage
        if request.give_up:
            return Reason(**request.give_up)
        may_wait = not request.is_last_attempt
        return load(stage.inbox, self._path, self._overrides, stage.attach, may_wait=may_wait)

    def _change(self) -> Finding | None:
        """What has become of an export that has no copy, if it is no longer as it settled."""
        capture = self._capture
        if capture and capture.copy:
            return None
        try:
            state = Tree(self._inbox, self._out).look(self._path)
            if state.export is None:
                return Finding.GONE
            if capture and capture.has_recipe:
                if mark_of(state.export) == capture.export_mark:
                    return None
            elif state.signature == self._request.signature:
                return None
            if capture is None or capture.tail is None:
                return Finding.CHANGED
            tail, size = capture.tail, state.export.st_size
            with opened(f"{self._inbox}/{self._path}") as export:
                is_kept = tail == Tail.of(export, size) or tail.is_continued_by(export, size)
            return Finding.CHANGED if is_kept else Finding.GONE
        except OSError as error:
            if is_absence(error):
                return Finding.GONE
            if self._request.is_last_attempt:
                return None  # so that it fails with the cause
            raise LockedError from error


if __name__ == "__main__":
    # Loaded ahead, so that the first export is as quick as the next.
    for module in ("turnfill.formats.tables", "turnfill.flagging.selection"):
        import_module(module)
    serve(lambda request: _Reading(Request(**request)).answer())
