"""Follows the record with Q-DAS files, in a thread of its own: a share that hangs stops no part."""

import json
import sqlite3
import time

from turnfill_daemon.ledger.database import Database
from turnfill_daemon.ledger.record import Growth
from turnfill_daemon.ledger.record_view import RecordView
from turnfill_daemon.ledger.views import viewing
from turnfill_daemon.loop_queue import LoopQueue
from turnfill_daemon.output.dfq_folder import DfqFolder
from turnfill_daemon.settings import Settings
from turnfill_daemon.state import StateFolder

_NOTE = "dfq handed over"
_AGAIN_SECONDS, _HANGING_SECONDS = 2.0, 30.0


class DfqFeed:
    """With no --dfq it has nothing to do."""

    def __init__(
        self, settings: Settings, database: Database, growth: Growth, loop_queue: LoopQueue
    ) -> None:
        self._place, self._ledger = settings.dfq, StateFolder(settings.state).ledger
        self._folder = None if settings.dfq is None else DfqFolder(settings.dfq, settings.out)
        self._database, self._growth, self._loop_queue = database, growth, loop_queue
        # Entries are numbered without holes. The receipts make up for a note that lags.
        self._done = int(database.note(_NOTE) or 0)
        self._fault: str | None = None
        self._busy_since: float | None = None

    def waiting(self, record: RecordView) -> int:
        return max(record.last_number() - self._done, 0) if self._folder else 0

    @property
    def is_idle(self) -> bool:
        """For the loop's thread."""
        return not self.waiting(RecordView(self._database))

    @property
    def problem(self) -> str | None:
        since = self._busy_since
        is_hanging = since is not None and time.monotonic() - since > _HANGING_SECONDS
        cause = f"{self._place} does not answer" if is_hanging else self._fault
        return cause and f"Q-DAS files cannot be written, so they wait: {cause}."

    def run(self) -> None:
        while self._folder:
            count = self._growth.count
            try:
                while self._hand_over_next(self._folder):
                    self._fault = None
            except OSError as error:
                self._fault = f"{self._place}: {error.strerror}"
            except sqlite3.OperationalError as error:
                self._fault = f"the ledger cannot be read: {error}"
            else:
                self._fault = None
            self._growth.wait(count, _AGAIN_SECONDS if self._fault else 3600.0)

    def _hand_over_next(self, folder: DfqFolder) -> bool:
        with viewing(self._ledger) as view:
            record = RecordView(view.database)
            if not self.waiting(record):
                return False
            summary = json.loads(record.summary_json(self._done + 1))
        self._busy_since = time.monotonic()
        try:
            folder.hand_over(summary)
        finally:
            self._busy_since = None
        self._loop_queue.post(self._database.set_note, _NOTE, str(self._done + 1))
        self._done += 1
        return True
