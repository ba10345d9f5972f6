"""Scans of the inbox, which find what events miss. They look at sizes and times alone."""

import os
import time
from pathlib import Path

from turnfill_daemon.inbox.events import Events
from turnfill_daemon.inbox.settling import Settler
from turnfill_daemon.inbox.tree import Listing, Tree
from turnfill_workers.runtime.pacing import Pace

GLANCE_SECONDS = 1.0


class Scanner:
    """A full scan takes a hundredth of the time, however large the inbox. In between, a glance at
    the folders' own times finds new files, which is how a share with no events stays quick."""

    def __init__(self, tree: Tree, settler: Settler, events: Events | None) -> None:
        self.problem: str | None = None
        self.is_inbox_up = True
        self.has_scanned = False
        self._tree, self._settler, self._events = tree, settler, events
        self._root = Path(tree.root)
        self._device = self._root.stat().st_dev
        self._folder_times: dict[str, int] = {}
        self._unlistable: dict[str, str] = {}
        self._started = time.time()
        self._batch: set[str] | None = None

    def run_once(self) -> None:
        self._batch = set()
        while not (self._find_root() and self.scan()):
            time.sleep(GLANCE_SECONDS)

    def has_missed_nothing(self) -> bool:
        """At the end of a batch: exports that went with their whole inbox are waited for."""
        missing = [path for path in self._batch or () if path not in self._settler.known]
        if missing and not self._find_root():
            return False
        if missing:
            self.is_inbox_up, self.problem = True, None
        back = [path for path in missing if self._tree.signature(path) is not None]
        self._settler.hint(back, self._started)
        return not back

    def run(self) -> None:
        scans, glances = Pace(GLANCE_SECONDS, share=0.01), Pace(GLANCE_SECONDS, share=0.03)
        while True:
            was_up = self.is_inbox_up
            if self._find_root():
                if scans.is_due or not was_up:
                    with scans:
                        self.scan()
                elif glances.is_due:
                    with glances:
                        self.glance()
            time.sleep(GLANCE_SECONDS)

    def scan(self) -> bool:
        self._folder_times, self._unlistable = {}, {}
        at_start, known = None if self.has_scanned else self._started, self._settler.known
        unseen, folders = set(known), [""]
        while folders:
            listing = self._list(folders.pop())
            folders += listing.folders
            unseen.difference_update(listing.exports)
            changed = [
                path
                for path in listing.exports
                if self._tree.signature(path, listing.sidecars) != known.get(path)
            ]
            self._settler.hint(sorted(changed), at_start)
            if self._batch is not None:
                self._batch.update(listing.exports)
        if "" in self._unlistable:
            return self._note_down(self._unlistable[""])
        self._settler.hint(unseen)
        self.is_inbox_up, self.problem, self.has_scanned = True, None, True
        for folder, cause in list(self._unlistable.items())[:1]:
            self.problem = f"The folder {folder} in the inbox cannot be listed: {cause}."
        return True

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
            return self._tree.list(folder, self._settler.known)
        except OSError as error:
            if not (folder and isinstance(error, FileNotFoundError | NotADirectoryError)):
                self._unlistable[folder] = error.strerror or str(error)
            return Listing()

    def _time_of(self, folder: str) -> int:
        try:
            return (self._root / folder).stat().st_mtime_ns
        except OSError:
            return 0

    def _find_root(self) -> bool:
        root: os.stat_result | None = None
        try:
            status = self._root.stat()
            if status.st_dev == self._device or any(self._root.iterdir()):
                root, self._device = status, status.st_dev
            else:
                self._note_down("it is no longer mounted")
        except OSError as error:
            self._note_down(error.strerror or str(error))
        if self._events:
            self._events.keep_watching(root)
        return root is not None

    def _note_down(self, cause: str) -> bool:
        self.is_inbox_up, self.problem = False, f"The inbox {self._root} cannot be listed: {cause}."
        return False
