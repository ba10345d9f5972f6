"""Scans of the inbox, which find what events miss. They look at sizes and times alone."""

import heapq
import os
import time
from contextlib import suppress
from pathlib import Path

from turnfill_daemon.inbox.events import Events
from turnfill_daemon.inbox.folder_settings import FolderSettings
from turnfill_daemon.inbox.settling import NEWEST, Settler
from turnfill_daemon.inbox.tree import Listing, Tree
from turnfill_workers.runtime.pacing import Pace

GLANCE_SECONDS = 1.0


class Scanner:
    """A full scan takes a hundredth of the time, however large the inbox. In between, a glance at
    the folders' own times finds new files, which is how a share with no events stays quick."""

    def __init__(
        self, tree: Tree, settler: Settler, settings: FolderSettings, events: Events | None
    ) -> None:
        self.has_scanned = False
        self._tree, self._settler, self._settings, self._events = tree, settler, settings, events
        self._root = Path(tree.root)
        self._root_problem = tree.root_problem()
        self._folder_times: dict[str, int] = {}
        self._unlistable: dict[str, str] = {}
        self._started = time.time()
        self._is_running = False

    @property
    def problem(self) -> str | None:
        """For any thread, as is the next."""
        folders = self._unlistable.copy().items()
        texts = (
            f"The folder {each} in the inbox cannot be listed: {why}." for each, why in folders
        )
        return self._absence() or next(texts, None)

    @property
    def is_away(self) -> bool:
        return self._absence() is not None

    def _absence(self) -> str | None:
        is_hung = self._is_running and self._tree.pulse.has_stopped
        if is_hung or self._settler.tree.pulse.has_stopped:
            return f"The inbox {self._root} does not answer, as when a share hangs."
        if cause := self._settler.root_problem or self._root_problem or self._unlistable.get(""):
            return f"The inbox {self._root} cannot be listed: {cause}."
        return None

    def run_once(self) -> None:
        self._is_running = True
        while not (self._find_root() and self.scan()):
            time.sleep(GLANCE_SECONDS)
        self._is_running = False

    def run(self) -> None:
        scans, glances = Pace(GLANCE_SECONDS, share=0.01), Pace(GLANCE_SECONDS, share=0.03)
        self._is_running = True
        while True:
            was_down = self._root_problem or "" in self._unlistable
            if self._find_root():
                if scans.is_due or was_down:
                    with scans:
                        self.scan()
                elif glances.is_due:
                    with glances:
                        self.glance()
            time.sleep(GLANCE_SECONDS)

    def scan(self) -> bool:
        self._folder_times = {}
        at_start, known = None if self.has_scanned else self._started, self._settler.known
        unseen, folders = set(known), [""]
        while folders:
            listing = self._list(folders.pop())
            folders += listing.folders
            unseen.difference_update(listing.exports)
            self._settler.hint(self._changed(listing), at_start)
        listed = self._folder_times
        self._unlistable = {each: why for each, why in self._unlistable.items() if each in listed}
        if "" in self._unlistable:
            return False
        self._settler.hint(unseen)
        self.has_scanned = True
        return True

    def _changed(self, listing: Listing) -> list[str]:
        changed, newest = [], list[tuple[int, str]]()
        for path in listing.exports:
            try:
                state = self._tree.look(path, listing.sidecars)
            except OSError:
                changed.append(path)
                continue
            if state.signature != self._settler.known.get(path):
                changed.append(path)
            if state.export is not None and not self.has_scanned:
                newest.append((state.export.st_ctime_ns, path))
        for ctime_ns, path in heapq.nlargest(NEWEST, newest):
            self._settler.keep_hot(path, ctime_ns)
        return sorted(changed)

    def glance(self) -> None:
        folders = [each for each, was in self._folder_times.items() if self._time_of(each) != was]
        while folders:
            listing = self._list(folders.pop())
            folders += [inner for inner in listing.folders if inner not in self._folder_times]
            self._settler.hint(
                [path for path in listing.exports if path not in self._settler.known]
            )

    def _list(self, folder: str) -> Listing:
        self._folder_times[folder] = self._time_of(folder)
        try:
            listing = self._tree.list(folder, self._settler.known)
        except OSError as error:
            if not (folder and isinstance(error, FileNotFoundError | NotADirectoryError)):
                self._unlistable[folder] = error.strerror or str(error)
                return Listing()
            listing = Listing()
        self._unlistable.pop(folder, None)
        self._settings.note(folder, listing.has_settings)
        if self._events:
            self._events.offer_branches(folder, listing.folders)
        return listing

    def _time_of(self, folder: str) -> int:
        self._tree.pulse.beat()
        try:
            return (self._root / folder).stat().st_mtime_ns
        except OSError:
            return 0

    def _find_root(self) -> bool:
        root: os.stat_result | None = None
        self._root_problem = self._tree.root_problem()
        if self._root_problem is None:
            with suppress(OSError):
                root = self._root.stat()
        if self._events:
            self._events.keep_watching(root)
        return root is not None
