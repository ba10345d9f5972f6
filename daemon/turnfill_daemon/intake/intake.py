"""From captures to jobs: which is read next, by whom, and what comes of it."""

import logging
import time
from collections.abc import Sequence
from dataclasses import asdict, replace

from turnfill.data.errors import Reason
from turnfill.results.folder import Source
from turnfill_daemon.inbox.following import LOCKED_SECONDS
from turnfill_daemon.inbox.watcher import Watcher
from turnfill_daemon.intake.admission import Admission
from turnfill_daemon.intake.request import Finding, overrides_for, request_for
from turnfill_daemon.intake.terms import terms_to_keep
from turnfill_daemon.jobs.completion import Completion, rest_after
from turnfill_daemon.ledger.captures import Captures, Lane, Unread
from turnfill_daemon.ledger.database import Database
from turnfill_daemon.ledger.exports import Exports
from turnfill_daemon.ledger.jobs import Job, Jobs, JobState
from turnfill_daemon.loop_queue import LoopQueue
from turnfill_daemon.output.outcome import Outcome
from turnfill_daemon.output.storage import Storage
from turnfill_daemon.settings import Settings
from turnfill_daemon.subprocess_pool import Message, SubprocessPool
from turnfill_workers.protocol.faults import MAX_ATTEMPTS

log = logging.getLogger(__name__)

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
        watcher: Watcher,
        admission: Admission,
    ) -> None:
        self._settings, self._storage, self._completion = settings, storage, completion
        self._database, self._jobs = database, Jobs(database)
        self._exports, self._captures = Exports(database), Captures(database)
        self._watcher, self._admission, self._flags = watcher, admission, settings.flags_digest
        self._paused_until = 0.0
        self._locked_since: dict[int, float] = {}
        self.readers = SubprocessPool(
            "turnfill_daemon.intake.reader", "reader", loop_queue, self._on_reply
        )

    @property
    def in_hand(self) -> set[int]:
        return {unread.number for unread, _ in self.readers.busy}

    def step(self, unfinished: Sequence[Job], slots: int) -> None:
        lanes = [lane for lane in (Lane.BACKLOG, Lane.BATCH) if _has_room(lane, unfinished, slots)]
        may_write = self._storage.fault is None and time.monotonic() > self._paused_until
        while may_write and self.readers.has_idle:
            slow = sum(unread.is_slow for unread, _ in self.readers.busy) < _SLOW_READERS
            unread = self._captures.next_unread(lanes, slow=slow, but=self.in_hand)
            if unread is None:
                break
            self._hand_out(unread)
        # A large or hanging file must not hold up the next one, so a reader is kept free.
        held = sum(unread.is_slow or took > _STALL_SECONDS for unread, took in self.readers.busy)
        if held == len(self.readers) < _READERS:
            self.readers.grow()

    def tend(self) -> None:
        self.readers.check()
        if not self.readers.busy:
            self.readers.shrink(_IDLE_SECONDS, keep=1, largest_bytes=_LARGEST_IDLE_BYTES)

    def _hand_out(self, unread: Unread) -> None:
        seconds = self._admission.wait_for_sidecar(unread)
        if seconds is None:
            log.info("%s: its sidecar has changed since, and its result stands", unread.path)
            self._captures.mark_read(unread, None)
        elif seconds:
            self._captures.put_off(unread, seconds, cause="its new sidecar may be the next part's")
        else:
            before = self._before(unread)
            request = request_for(unread, before, self._own_terms(unread, before), self._settings)
            self.readers.give(unread, asdict(request), self._settings.read_timeout(unread.size))

    def _own_terms(self, unread: Unread, before: Job | None) -> tuple[str, list[str]] | None:
        if not (unread.is_redo and before) or self._settings.once:
            return None
        failure, manifest = self._jobs.outcome(before.key), self._captures.first_manifest(before)
        keys = terms_to_keep([reason.code for reason in failure.reasons] if failure else [])
        return (manifest, keys) if manifest and keys else None

    def _flags_of(self, unread: Unread) -> str:
        overrides = overrides_for(unread, self._settings)
        if overrides == self._settings.overrides:
            return self._flags
        return replace(self._settings, overrides=overrides).flags_digest

    def _before(self, unread: Unread) -> Job | None:
        return self._jobs.get(unread.job) if unread.job else self._jobs.latest(unread.path)

    def _on_reply(self, unread: Unread, reply: Message) -> None:
        finding = reply.get("finding")
        locked_since = self._locked_since.pop(unread.number, time.monotonic())
        if finding == Finding.BLOCKED:
            self._storage.hold_up(unread.path, reply["cause"], 5 * _BLOCKED_SECONDS)
            self._paused_until = time.monotonic() + _STALL_SECONDS
            self._wait(unread, reply["cause"])
            return
        self._storage.release(unread.path)
        capture, has_changed = unread.capture, finding in (Finding.CHANGED, Finding.GONE)
        is_setback = "lost" in reply or finding == Finding.LOCKED or has_changed
        if is_setback and not (capture and capture.copy) and self._watcher.scanner.is_away:
            self._wait(unread, "the inbox is away")
        elif "lost" in reply:
            self._count_attempt(unread, f"reader_{reply['lost']}", reply["cause"])
        elif finding == Finding.LOCKED:
            has_waited = time.monotonic() - locked_since > LOCKED_SECONDS
            if has_waited or (capture and capture.was_locked):
                self._captures.put_off(unread, 0.0, attempts=MAX_ATTEMPTS - 1)
            else:
                self._locked_since[unread.number] = locked_since
                self._wait(unread, "the file cannot be read for now")
        elif has_changed:
            self._on_change(unread, is_gone=finding == Finding.GONE)
        elif finding == Finding.SAME:
            self._exports.note_flags(unread.path, self._flags_of(unread), keep=True)
            self._captures.mark_read(unread, None)
        else:
            self._add_job(unread, reply)

    def _on_change(self, unread: Unread, *, is_gone: bool) -> None:
        """Only the watcher can tell a file that is gone from a share that is."""
        if unread.is_stale or (unread.capture and unread.capture.copy):  # which is then torn
            self._captures.mark_read(unread, None)
            if is_gone:
                self._admission.on_gone(unread)
        else:
            self._wait(unread, "it has changed since it settled")
        if not unread.is_stale:
            self._watcher.settler.forget(unread.path)

    def _wait(self, unread: Unread, cause: str) -> None:
        # The cause of a third attempt is still needed for the failed result.
        cause = unread.cause or cause if unread.attempts else cause
        self._captures.put_off(unread, _BLOCKED_SECONDS, cause=cause)

    def _count_attempt(self, unread: Unread, code: str, cause: str) -> None:
        attempts = unread.attempts + 1
        self._captures.put_off(
            unread, rest_after(attempts), attempts=attempts, code=code, cause=cause
        )
        log.warning("%s: attempt %d at reading: %s", unread.path, attempts, cause)

    def _add_job(self, unread: Unread, reply: Message) -> None:
        source, finding = Source(**reply["source"]), reply["finding"]
        with self._database.transaction():
            job = self._enter(unread, source, reply)
            if finding == Finding.SPOOLED and not job.is_unfinished:
                self._jobs.void(job.key)
                self._jobs.update(
                    job.key,
                    state=JobState.WAITING,
                    is_live=unread.lane == Lane.LIVE,
                    is_batch=unread.lane == Lane.BATCH,
                    is_map=reply["is_map"],
                    points=reply["points"],
                )
                self._jobs.keep_recipe(job.key, reply["recipe"])
            self._exports.note_flags(unread.path, self._flags_of(unread), keep=False)
            self._captures.mark_read(unread, job.key)
            if finding == Finding.UNWRITABLE:
                reasons = (Reason(**reply["reason"]),)
                self._completion.end(job, Outcome(unread.path, None, "failed", reasons))
            elif finding != Finding.SPOOLED:
                outcome = Outcome.of(reply["folder"], reply["summary"])
                is_new = finding == Finding.FAILED or job.is_unfinished
                self._completion.end(job, outcome, is_new=is_new)

    def _enter(self, unread: Unread, source: Source, reply: Message) -> Job:
        before, capture = self._before(unread), unread.capture
        part, keep_fail, mtime_ns = source.key, False, capture.mtime_ns if capture else None
        if before and _is_same_part(before, source.sha256, mtime_ns, reply.get("goes_on", False)):
            part, mtime_ns = before.part, mtime_ns or before.mtime_ns
            keep_fail = not unread.is_redo and before.sha256 == source.sha256
            if unread.is_redo and before.state == JobState.FAILED:
                self._jobs.void(before.key)
                self._captures.pass_on(before.key, source.key)
        is_latest = not (before and unread.job) or bool(before.is_latest)
        self._jobs.make_current(
            source, reply.get("folder"), unread.seen, part, is_latest=is_latest, keep_fail=keep_fail
        )
        self._jobs.update(source.key, size=unread.size, mtime_ns=mtime_ns)
        job = self._jobs.get(source.key)
        assert job is not None
        return job


def _is_same_part(before: Job, sha256: str | None, mtime_ns: int | None, goes_on: bool) -> bool:
    """Equal bytes that were exported again, with another sidecar, are another part."""
    if before.sha256 == sha256:
        return None in (mtime_ns, before.mtime_ns) or mtime_ns == before.mtime_ns
    return goes_on or before.sha256 is None


def _has_room(lane: Lane, unfinished: Sequence[Job], slots: int) -> bool:
    """The spool holds only enough of a backlog to keep the workers fed."""
    ahead = [job for job in unfinished if lane == Lane.BATCH or not job.is_batch]
    maps = sum(job.is_map for job in ahead)
    return len(ahead) - maps < 8 + 3 * slots and maps < _SPOOLED_MAPS
