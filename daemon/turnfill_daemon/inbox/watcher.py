"""Puts together what watches an inbox. Each thread has a tree, and so a pulse, of its own."""

import functools
from collections.abc import Callable, Collection

from turnfill_daemon.inbox.capturing import Capturer
from turnfill_daemon.inbox.events import Events
from turnfill_daemon.inbox.folder_settings import FolderSettings, LastSettings
from turnfill_daemon.inbox.pairing import Pair
from turnfill_daemon.inbox.scanning import Scanner
from turnfill_daemon.inbox.secured import Secured
from turnfill_daemon.inbox.settling import Findings, Settler
from turnfill_daemon.inbox.tree import Tree
from turnfill_daemon.settings import Settings
from turnfill_daemon.state import StateFolder
from turnfill_workers.runtime.threads import Stop, start_thread


class Watcher:
    def __init__(
        self,
        settings: Settings,
        signatures: dict[str, int],
        pairs: dict[str, Pair],
        recorded_copies: Collection[str],
        report: Callable[[Findings], None],
    ) -> None:
        self._once = settings.once
        new_tree = functools.partial(Tree, settings.inbox, settings.out)
        tree, state = new_tree(), StateFolder(settings.state)
        self.secured = Secured(state.secured, settings.secure_limit_bytes)
        last = LastSettings(state.last_settings)
        folders = FolderSettings(tree.root, settings.overrides, last, once=self._once)
        capturer = Capturer(tree, folders, self.secured, pairs, copies=not settings.once)
        waits = settings.settle, settings.sidecar_wait
        self.settler = Settler(tree, capturer, signatures, report, *waits)
        left_behind = self.secured.left_behind()
        self.settler.resume(each for each in left_behind if each.name not in recorded_copies)
        events = None if settings.poll or self._once else Events(new_tree(), self.settler, folders)
        self.scanner = Scanner(new_tree(), self.settler, folders, events)

    def start(self, stop: Stop, *, scan: bool) -> None:
        start_thread(self.settler.run, stop)
        if scan:
            start_thread(self.scanner.run_once if self._once else self.scanner.run, stop)
        else:
            self.scanner.has_scanned = True

    @property
    def is_quiet(self) -> bool:
        return self.scanner.has_scanned and self.settler.is_quiet
