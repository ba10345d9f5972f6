"""File system events, as hints. They make the daemon quick; the scan makes it right."""

import itertools
import logging
import os
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from watchdog import events
from watchdog.observers import Observer
from watchdog.observers.api import BaseObserver, ObservedWatch

from turnfill.recipe.sources import FOLDER_SETTINGS
from turnfill_daemon.inbox.folder_settings import FolderSettings
from turnfill_daemon.inbox.settling import Settler
from turnfill_daemon.inbox.tree import SIDECAR_SUFFIXES, Tree

if sys.platform == "linux":
    from watchdog.observers.inotify_move_event_grouper import InotifyMoveEventGrouper

    # After a file is moved out, watchdog holds all events back for half a second, to see whether
    # it was only renamed. A station may overwrite its next export sooner.
    InotifyMoveEventGrouper.delay = 0.02

log = logging.getLogger(__name__)

_OPENED, _CLOSED, _CLOSED_UNCHANGED = "opened", "closed", "closed_no_write"
_MOST_OPEN_FILES = 10_000
_MOST_BRANCHES = 16  # each costs a thread


class Events(events.FileSystemEventHandler):
    def __init__(self, tree: Tree, settler: Settler, settings: FolderSettings) -> None:
        self._tree, self._settler, self._settings = tree, settler, settings
        self._writers = settler.writers
        self._branches: dict[str, ObservedWatch] = {}
        self._observer: BaseObserver | None = None
        self._watched: tuple[int, int] | None = None
        self._offered: dict[str, Sequence[str]] = {}
        self._open: Counter[str] = Counter()

    def keep_watching(self, root: os.stat_result | None) -> None:
        """A watch goes silent when its folder is replaced, so it is then set anew."""
        identity = None if root is None else (root.st_dev, root.st_ino)
        emitters = self._observer.emitters if self._observer else ()
        of_root = [emitter for emitter in emitters if emitter.watch.path == self._tree.root]
        if identity == self._watched and all(emitter.is_alive() for emitter in of_root):
            return
        if self._observer:
            self._observer.stop()
        self._observer, self._watched, self._branches = None, identity, {}
        if identity is None:
            return
        observer = Observer()
        try:
            observer.schedule(self, self._tree.root, recursive=self._tree.out is None)
            observer.start()
            self._observer = observer
        except OSError as error:
            log.warning("No events from the inbox (%s), so it is only scanned", error)

    def offer_branches(self, folder: str, inner: Sequence[str]) -> None:
        """Where OUT lies in the inbox, a watch on the whole would be spent on every result folder.
        So each folder beside the way to OUT gets its own, the newest first."""
        if self._tree.out is not None and _leads_to(folder, self._tree.out):
            self._offered[folder] = inner
            self._watch_branches()

    def _watch_branches(self) -> None:
        if self._observer is None or self._tree.out is None:
            return
        times, root = {}, self._tree.root
        for branch in itertools.chain.from_iterable(self._offered.values()):
            with suppress(OSError):
                times[branch] = Path(root, branch).stat().st_mtime_ns
        wanted = sorted(times, key=times.__getitem__)[-_MOST_BRANCHES:]
        alive = {emitter.watch for emitter in self._observer.emitters if emitter.is_alive()}
        for branch, watch in list(self._branches.items()):
            if branch not in wanted or watch not in alive:
                with suppress(KeyError):
                    self._observer.unschedule(self._branches.pop(branch))
        for branch in set(wanted) - self._branches.keys():
            with suppress(OSError):
                is_whole = not _leads_to(branch, self._tree.out)
                watch = self._observer.schedule(self, f"{root}/{branch}", recursive=is_whole)
                self._branches[branch] = watch

    def on_any_event(self, event: events.FileSystemEvent) -> None:
        if event.is_directory:
            return
        source, target = (
            self._tree.relative(os.fsdecode(path)) for path in (event.src_path, event.dest_path)
        )
        if source and target and self._tree.admits(target):
            if source in self._writers.being_written:
                self._writers.being_written.add(target)
                self._open[target] = 1
            elif source in self._writers.closed or not self._tree.admits(source):
                self._writers.closed.add(target)
            self._settler.note_rename(source)
        if source:
            self._take(event.event_type, source)
        if target:
            self._take(events.EVENT_TYPE_CREATED, target)

    def _take(self, kind: str, path: str) -> None:
        folder, _, name = path.rpartition("/")
        is_export = not path.endswith(SIDECAR_SUFFIXES) and self._tree.admits(path)
        if is_export:
            self._follow_writers(kind, path)
        if kind in (_OPENED, _CLOSED_UNCHANGED):
            return
        if is_export:
            self._settler.hint([path])
        elif name == FOLDER_SETTINGS and kind == events.EVENT_TYPE_DELETED:
            self._settings.forget(folder)
        elif name == FOLDER_SETTINGS and kind != events.EVENT_TYPE_MODIFIED:
            self._settings.note(folder)
        elif path.endswith(SIDECAR_SUFFIXES):
            self._settler.hint_sidecar(path)

    def _follow_writers(self, kind: str, path: str) -> None:
        """Where the system says who has a file open, a writer may pause for longer than
        --settle."""
        if kind == _OPENED:
            if len(self._open) > _MOST_OPEN_FILES:  # their closings were lost in a burst
                self._open.clear()
                self._writers.being_written.clear()
            self._open[path] += 1
        elif kind == events.EVENT_TYPE_MODIFIED and path in self._open:
            self._writers.being_written.add(path)
        elif kind == _CLOSED_UNCHANGED and self._open[path] > 1:
            self._open[path] -= 1
        elif kind in (
            _CLOSED,
            _CLOSED_UNCHANGED,
            events.EVENT_TYPE_DELETED,
            events.EVENT_TYPE_MOVED,
        ):
            self._open.pop(path, None)
            self._writers.being_written.discard(path)
            if kind == _CLOSED:
                self._writers.closed.add(path)


def _leads_to(folder: str, out: str) -> bool:
    return not folder or out.startswith(f"{folder}/")
