"""The reader process: takes one settled export to a spool entry, or to a failed result."""

from dataclasses import asdict, replace
from importlib import import_module
from pathlib import Path

from turnfill.data.errors import Reason, TurnfillError
from turnfill.recipe import Overrides
from turnfill.results.folder import Source, write_failure
from turnfill_daemon.inbox.tree import Tree
from turnfill_daemon.intake.identity import identify, place, same_content, with_header_files
from turnfill_daemon.intake.loading import Loaded, load, recipe_if_any
from turnfill_daemon.intake.request import Finding, Request
from turnfill_daemon.output.storage import remove_result
from turnfill_daemon.subprocess_pool import Message, serve
from turnfill_workers.protocol.faults import is_about_name, unwritable_name
from turnfill_workers.protocol.spool import spool_entry
from turnfill_workers.protocol.spool_format import write_entry


class _Reading:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._inbox, self._out = Path(request.inbox), Path(request.out)
        self._overrides = Overrides(**request.overrides)
        self._tree = Tree(self._inbox, self._out)

    def read(self) -> Message:
        request = self._request
        if self._has_changed():
            return {"finding": Finding.CHANGED}
        key, sha256 = identify(self._inbox, request.path, request.station, self._overrides)
        if self._has_changed():
            return {"finding": Finding.CHANGED}
        if request.unless_like and same_content(key, request.unless_like):
            return {"finding": Finding.SAME}
        if sha256 is None and not request.is_last_attempt:
            return {"finding": Finding.LOCKED}
        source = Source(request.path, sha256, key, request.station, request.supersedes)
        try:
            return self._store(source)
        except TurnfillError as error:  # a result in a later format stands in the way
            return {"finding": Finding.BLOCKED, "cause": str(error).rstrip(".")}
        except OSError as error:
            if not is_about_name(error):
                return {"finding": Finding.BLOCKED, "cause": f"{self._out}: {error.strerror}"}
            reason = asdict(unwritable_name(request.path, error.strerror))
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
        if self._has_changed():
            return {"finding": Finding.CHANGED}
        if isinstance(loaded, Reason):
            entry.parent.stat()
            recipe = recipe_if_any(self._inbox, request.path, self._overrides)
            summary = write_failure(folder, source, [loaded], recipe)
            return job | {"finding": Finding.FAILED, "summary": summary}
        flagged, recipe = loaded
        write_entry(spool_entry(self._out, request.station, source.key), source, flagged, recipe)
        size = {"points": flagged.z_um.size, "is_map": flagged.z_um.ndim == 2}
        return job | size | {"finding": Finding.SPOOLED, "recipe": recipe.described()}

    def _load(self) -> Loaded:
        if self._request.give_up:
            return Reason(**self._request.give_up)
        return load(self._inbox, self._request.path, self._overrides)

    def _has_changed(self) -> bool:
        return self._tree.signature(self._request.path) != self._request.signature


if __name__ == "__main__":
    # Loaded ahead, so that the first export is as quick as the next.
    for module in ("turnfill.formats.tables", "turnfill.flagging.selection"):
        import_module(module)
    serve(lambda request: _Reading(Request(**request)).read())
