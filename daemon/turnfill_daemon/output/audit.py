"""Goes through the finished jobs now and then, and finds the reports and results that are gone."""

import os
import sqlite3
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from turnfill.results.folder import REPORT, SUMMARY
from turnfill_daemon.ledger.views import viewing
from turnfill_daemon.output.pruning import is_pruned
from turnfill_daemon.output.storage import Storage
from turnfill_workers.runtime.pacing import Pace

_PAGE = 2000


class Audit:
    """Missing results count only at the start and when OUT was emptied: another program may be
    collecting them as they come, and must not get each again and again."""

    def __init__(
        self,
        ledger: Path,
        storage: Storage,
        on_missing_report: Callable[[str], None],
        on_missing_result: Callable[[str], None],
    ) -> None:
        self.has_run = False
        self._ledger, self._storage = ledger, storage
        self._on_missing_report, self._on_missing_result = on_missing_report, on_missing_result

    def run(self) -> None:
        pace = Pace(10.0, share=0.003)
        while True:
            with_results = not self.has_run or self._storage.was_emptied
            if self._storage.fault is None and (with_results or pace.is_due):
                self._storage.was_emptied = False
                with pace, suppress(sqlite3.OperationalError):
                    self._go_through(with_results)
                    self.has_run = True
            time.sleep(1.0)

    def _go_through(self, with_results: bool) -> None:
        number, out = 0, self._storage.out
        while True:
            with viewing(self._ledger) as view:
                rows = view.folders_after(number, _PAGE)
            if not rows:
                return
            number = rows[-1]["number"]
            for row in rows:
                folder = f"{out}/{row['folder']}"
                if os.path.lexists(f"{folder}/{REPORT}") or is_pruned(folder):
                    continue
                if os.path.lexists(f"{folder}/{SUMMARY}"):
                    self._on_missing_report(row["folder"])
                elif with_results:
                    self._on_missing_result(row["key"])
