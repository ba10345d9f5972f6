"""Enters in the ledger what the inbox has shown, and gives up copies that are no longer needed."""

import logging
import time

from turnfill_daemon.inbox.capture import Capture
from turnfill_daemon.inbox.secured import Secured
from turnfill_daemon.inbox.settling import RENAME_SECONDS, Findings
from turnfill_daemon.ledger.captures import Captures, Lane, Unread
from turnfill_daemon.ledger.database import Database
from turnfill_daemon.ledger.exports import Exports
from turnfill_daemon.ledger.jobs import Jobs, JobState
from turnfill_daemon.settings import Settings
from turnfill_daemon.web.metrics import StationMetrics

log = logging.getLogger(__name__)

_LIVE_EXPORTS = 8  # more than this at once are a burst, and join the backlog
_FAILED_COPIES, _FAILED_SHARE = 1000, 0.25  # of --secure-limit


class Admission:
    def __init__(
        self, settings: Settings, database: Database, secured: Secured, metrics: StationMetrics
    ) -> None:
        self._settings, self._secured, self._metrics = settings, secured, metrics
        self._database, self._jobs = database, Jobs(database)
        self._exports, self._captures = Exports(database), Captures(database)

    def take(self, findings: Findings, slots: int, in_hand: set[int]) -> None:
        new = sum(each.is_new and not each.is_batch for each in findings.captures)
        live = sum(job.is_live and not job.is_map for job in self._jobs.unfinished())
        is_calm = new + live + self._captures.count_unread_live() <= _LIVE_EXPORTS + slots
        with self._database.transaction():
            for capture in findings.captures:
                lane = Lane.LIVE if capture.is_new and is_calm else Lane.BACKLOG
                self._add(capture, Lane.BATCH if capture.is_batch else lane, in_hand)
            self._exports.mark_absent(findings.gone)
            for path in findings.gone:
                # By then, one that was only renamed has settled under its new name.
                self._captures.mark_stale(path, None, self._settings.settle + RENAME_SECONDS)
        for path, cause in findings.lost:
            self._count_loss(path, cause)

    def wait_for_sidecar(self, unread: Unread) -> float | None:
        """A sidecar that replaces a part's own may correct it, or be meant for the next export of
        that name. Gives the seconds for which to wait and see, or None if it is not this part's."""
        capture, before = unread.capture, self._jobs.latest(unread.path)
        if not (capture and capture.has_other_sidecar and before) or unread.is_redo or unread.job:
            return 0.0
        if before.mtime_ns not in (None, capture.mtime_ns):
            return 0.0  # this export has no job yet
        if self._jobs.has_many_parts(unread.path) or not self._exports.holds(capture):
            return None
        if before.state in (JobState.FAILED, JobState.VOID):
            return 0.0
        if capture.sidecar is None:
            return None
        if self._settings.once or (before.is_finished and not self._jobs.verdict(before.key)):
            return 0.0
        return max(unread.seen + self._settings.sidecar_wait - time.time(), 0.0)

    def on_gone(self, unread: Unread) -> None:
        capture = unread.capture
        if capture and not capture.has_other_sidecar and not self._exports.holds(capture):
            self._count_loss(unread.path, "it had no copy, and was removed or overwritten")

    def release_copies(self) -> None:
        """The files go first: a copy that the ledger does not know is taken for a new part."""
        has_room = self._secured.used_bytes < _FAILED_SHARE * self._secured.limit_bytes
        with self._database.transaction():
            for number, copy in self._captures.spent(_FAILED_COPIES if has_room else 0):
                if copy:
                    self._secured.release(copy)
                self._captures.remove(number)

    def _add(self, capture: Capture, lane: Lane, in_hand: set[int]) -> None:
        last = self._captures.last_unread(capture.path)
        if last and last.number not in in_hand and _is_outdated(last.capture, capture):
            self._captures.mark_read(last, None)
        self._exports.note(capture)
        self._captures.mark_stale(capture.path, capture.export_mark, 0.0)
        self._captures.add(capture, lane)

    def _count_loss(self, path: str, cause: str) -> None:
        fields = {"station": self._settings.station, "source": path}
        log.error("%s is lost, and gets no result: %s", path, cause, extra=fields)
        self._metrics.lost.inc()


def _is_outdated(unread: Capture | None, new: Capture) -> bool:
    """A further sidecar, or an export that has only now got its first."""
    if unread is None:
        return False
    has_got_sidecar = unread.sidecar is None and new.sidecar is not None
    return unread.has_other_sidecar or (has_got_sidecar and unread.file_id == new.file_id)
