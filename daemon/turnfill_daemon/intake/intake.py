"""From settled exports to jobs: who is read next, by whom, and what comes of it."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict

from turnfill.data.errors import Reason
from turnfill.results.folder import Source
from turnfill_daemon.inbox.settling import Settled
from turnfill_daemon.intake.request import Finding, Request
from turnfill_daemon.jobs.completion import Completion, rest_after
from turnfill_daemon.ledger.database import Database
from turnfill_daemon.ledger.exports import Export, Exports
from turnfill_daemon.ledger.jobs import Job, Jobs, JobState
from turnfill_daemon.loop_queue import LoopQueue
from turnfill_daemon.output.outcome import Outcome
from turnfill_daemon.output.storage import Storage
from turnfill_daemon.settings import Settings
from turnfill_daemon.subprocess_pool import Message, SubprocessPool
from turnfill_workers.protocol.faults import MAX_ATTEMPTS, gave_up

log = logging.getLogger(__name__)

_LIVE_EXPORTS = 8  # more than this at once are a burst, and join the backlog
_SPOOLED_MAPS = 64
_READERS, _SLOW_READERS = 4, 2
_STALL_SECONDS, _BLOCKED_SECONDS = 0.5, 3.0
_IDLE_SECONDS, _LARGEST_IDLE_BYTES = 20.0, 100_000_000


class Intake:
    def __init__(
        self,
        settings: Settings,
        database: Database,
        storage: Storage,
        completion: Completion,
        loop_queue: LoopQueue,
        forget: Callable[[str], None],
    ) -> None:
        self._settings, self._storage, self._completion = settings, storage, completion
        self._database, self._exports, self._jobs = database, Exports(database), Jobs(database)
        self._forget, self._flags = forget, settings.flags_digest
        self._paused_until = 0.0
        self.readers = SubprocessPool(
            "turnfill_daemon.intake.reader", "reader", loop_queue, self._on_reply
        )

    def take(self, settled: Sequence[Settled], gone: Sequence[str], slots: int) -> None:
        self._exports.mark_absent(gone)
        new = [each for each in settled if each.is_new]
        live = sum(job.is_live and not job.is_map for job in self._jobs.unfinished())
        is_live = len(new) + live + self._exports.count_unread_live() <= _LIVE_EXPORTS + slots
        self._exports.add(new, is_live)
        self._exports.add((each for each in settled if not each.is_new), is_live=False)

    def step(self, unfinished: Sequence[Job], slots: int) -> None:
        maps = sum(job.is_map for job in unfinished)
        # The spool holds only enough of a backlog to keep the workers fed.
        backlog = len(unfinished) - maps < 8 + 3 * slots and maps < _SPOOLED_MAPS
        may_write = self._storage.fault is None and time.monotonic() > self._paused_until
        while may_write and self.readers.has_idle:
            in_hand = [export for export, _ in self.readers.busy]
            slow = sum(export.is_slow for export in in_hand) < _SLOW_READERS
            paths = [export.path for export in in_hand]
            export = self._exports.next_unread(backlog=backlog, slow=slow, but=paths)
            if export is None:
                break
            request = asdict(self._request(export))
            self.readers.give(export, request, self._settings.read_timeout(export.size))
        # A large or hanging file must not hold up the next one, so a reader is kept free.
        held = sum(export.is_slow or took > _STALL_SECONDS for export, took in self.readers.busy)
        if held == len(self.readers) < _READERS:
            self.readers.grow()

    def tend(self) -> None:
        self.readers.check()
        if not self.readers.busy:
            self.readers.shrink(_IDLE_SECONDS, keep=1, largest_bytes=_LARGEST_IDLE_BYTES)

    def _request(self, export: Export) -> Request:
        settings, before = self._settings, self._jobs.current(export.path)
        unless_like = supersedes = replaces = give_up = None
        if before and export.is_redo and before.state == JobState.FAILED:
            supersedes, replaces = before.supersedes, before.folder
        elif before and before.state == JobState.VOID:
            supersedes = before.supersedes
        elif before:
            supersedes, unless_like = before.folder, None if export.is_redo else before.key
        if export.attempts >= MAX_ATTEMPTS:
            reason = gave_up(export.path, export.code or "", export.cause or "", MAX_ATTEMPTS)
            give_up = asdict(reason)
        return Request(
            inbox=str(settings.inbox),
            out=str(settings.out),
            station=settings.station,
            overrides=asdict(settings.overrides),
            path=export.path,
            signature=export.signature,
            unless_like=unless_like,
            supersedes=supersedes,
            replaces=replaces,
            is_last_attempt=export.attempts >= MAX_ATTEMPTS - 1,
            give_up=give_up,
        )

    def _on_reply(self, export: Export, reply: Message) -> None:
        finding = reply.get("finding")
        if finding == Finding.BLOCKED:
            self._storage.hold_up(export.path, reply["cause"], 5 * _BLOCKED_SECONDS)
            self._paused_until = time.monotonic() + _STALL_SECONDS
            # The cause of a third attempt is still needed for the failed result.
            code, cause = export.code or "", export.cause if export.attempts else reply["cause"]
            self._exports.put_off(export, _BLOCKED_SECONDS, export.attempts, code, cause or "")
            return
        self._storage.release(export.path)
        if "lost" in reply:
            self._count_attempt(export, f"reader_{reply['lost']}", reply["cause"])
        elif finding == Finding.LOCKED:
            self._count_attempt(export, "unreadable", "the file could not be opened")
        elif finding == Finding.CHANGED:
            self._exports.mark_absent([export.path])
            self._forget(export.path)
        elif finding == Finding.SAME:
            self._exports.mark_read(export, self._flags, keep_flags=True)
        else:
            self._add_job(export, reply)

    def _count_attempt(self, export: Export, code: str, cause: str) -> None:
        attempts = export.attempts + 1
        self._exports.put_off(export, rest_after(attempts), attempts, code, cause)
        log.warning("%s: attempt %d at reading: %s", export.path, attempts, cause)

    def _add_job(self, export: Export, reply: Message) -> None:
        source, finding = Source(**reply["source"]), reply["finding"]
        with self._database.transaction():
            before = self._jobs.current(export.path)
            if before and export.is_redo and before.state == JobState.FAILED:
                self._jobs.void(before.key)
            self._jobs.make_current(source, reply.get("folder"), export.seen)
            job = self._jobs.get(source.key)
            assert job is not None
            if finding == Finding.SPOOLED and not job.is_unfinished:
                self._jobs.void(job.key)
                self._jobs.update(
                    job.key,
                    state=JobState.WAITING,
                    is_live=export.is_live,
                    is_map=reply["is_map"],
                    points=reply["points"],
                )
                self._jobs.keep_recipe(job.key, reply["recipe"])
            self._exports.mark_read(export, self._flags)
            if finding == Finding.UNWRITABLE:
                reasons = (Reason(**reply["reason"]),)
                self._completion.end(job, Outcome(export.path, None, "failed", reasons))
            elif finding != Finding.SPOOLED:
                is_new = finding == Finding.FAILED or job.is_unfinished
                self._completion.end(
                    job, Outcome.of(reply["folder"], reply["summary"]), is_new=is_new
                )
