"""Sees each job through: sends it, follows it, sends it again if it is lost, or gives it up."""

import logging
import time
from collections.abc import Sequence

from turnfill.recipe import Recipe
from turnfill.results.folder import Source, write_failure
from turnfill_daemon.jobs.broker_client import BrokerClient
from turnfill_daemon.jobs.completion import Completion, rest_after
from turnfill_daemon.jobs.scheduler import to_send
from turnfill_daemon.ledger.captures import Captures
from turnfill_daemon.ledger.database import Database
from turnfill_daemon.ledger.jobs import Job, Jobs, JobState
from turnfill_daemon.output.outcome import Outcome
from turnfill_daemon.output.storage import Storage, summary_if_any
from turnfill_daemon.settings import Settings
from turnfill_daemon.web.metrics import StationMetrics
from turnfill_workers.protocol.broker import BrokerSnapshot
from turnfill_workers.protocol.faults import MAX_ATTEMPTS, gave_up, is_about_name, unwritable_name
from turnfill_workers.protocol.messages import (
    BACKLOG_QUEUE,
    BATCH_QUEUE,
    LIVE_QUEUE,
    EventKind,
    JobEvent,
    JobMessage,
    key_of,
)

log = logging.getLogger(__name__)

# A job that is cut short together with the daemon or the broker is rarely to blame, but it can be.
MAX_INTERRUPTIONS = 10
MISSING_SECONDS = 4.0  # longer than a job needs from the queue to a worker's next announcement
_BLOCKED_SECONDS = 3.0
_CODES = {EventKind.DIED: "worker_died", EventKind.TIMED_OUT: "worker_timeout"}


class Tracker:
    def __init__(
        self,
        settings: Settings,
        database: Database,
        storage: Storage,
        completion: Completion,
        broker: BrokerClient,
        metrics: StationMetrics,
    ) -> None:
        self.snapshot: BrokerSnapshot | None = None
        self._settings, self._storage, self._completion = settings, storage, completion
        self._database, self._jobs, self._captures = database, Jobs(database), Captures(database)
        self._broker, self._metrics, self._mailbox = broker, metrics, settings.mailbox
        self._missing_since: dict[str, float] = {}
        self._followed: set[str] = set()  # seen to start, with daemon and broker up ever since

    def step(self, unfinished: Sequence[Job], *, expect_profiles: bool) -> None:
        if self._storage.fault is not None:
            return
        for job in filter(_is_hopeless, unfinished):
            if job.due <= time.time():
                self._give_up(job)
        if self.snapshot is None:
            return
        hopeful = [job for job in unfinished if not _is_hopeless(job)]
        for job in to_send(hopeful, self.snapshot, expect_profiles=expect_profiles):
            delivery, timeout = job.delivery + 1, self._settings.fit_timeout(job.points)
            self._jobs.update(job.key, state=JobState.QUEUED, delivery=delivery)
            station = self._settings.station
            message = JobMessage(
                job.key, delivery, station, self._mailbox, bool(job.is_map), timeout
            )
            queue = LIVE_QUEUE if job.is_live else BATCH_QUEUE if job.is_batch else BACKLOG_QUEUE
            self._broker.send(message, queue)

    def on_event(self, event: JobEvent) -> None:
        job = self._jobs.get(event.message.key)
        if job is None or job.state == JobState.VOID:
            return
        if event.kind == EventKind.DONE:
            # A worker that was given up for dead may yet have replaced the failure.
            if job.is_unfinished or job.state == JobState.FAILED:
                self._end_if_written(job)
        elif not job.is_sent or event.message.delivery != job.delivery:
            return
        elif event.kind == EventKind.STARTED:
            self._jobs.update(job.key, state=JobState.RUNNING, worker=event.worker)
            self._followed.add(job.key)
            self._missing_since.pop(job.key, None)
        elif not self._end_if_written(job):
            self._on_setback(job, event)

    def on_snapshot(self, snapshot: BrokerSnapshot | None) -> None:
        """Finds the jobs that are neither in the queue nor with a live worker."""
        before, self.snapshot = self.snapshot, snapshot
        if snapshot is None or before is None or snapshot.life != before.life:
            self._missing_since, self._followed = {}, set()
            return
        alive = {key_of(task) for task in (*snapshot.queued, *snapshot.running)}
        sent = [job for job in self._jobs.unfinished() if job.is_sent]
        self._followed &= {job.key for job in sent}
        now, missing = time.monotonic(), [job for job in sent if job.key not in alive]
        self._missing_since = {job.key: self._missing_since.get(job.key, now) for job in missing}
        for job in missing:
            is_lost = now - self._missing_since[job.key] > MISSING_SECONDS
            if is_lost and self._storage.check() and not self._end_if_written(job):
                self._on_lost(job)

    def _on_lost(self, job: Job) -> None:
        if job.state == JobState.QUEUED:
            self._send_again(job, 0.0)
        elif job.key in self._followed:
            self._count_attempt(job, "worker_died", "its worker fell silent")
        else:
            cause = "the service or its broker went down while it ran"
            interruptions = job.interruptions + 1
            self._send_again(job, 0.0, interruptions=interruptions, code="interrupted", cause=cause)

    def _on_setback(self, job: Job, event: JobEvent) -> None:
        if event.kind in _CODES:
            self._count_attempt(job, _CODES[event.kind], event.cause)
        elif event.kind == EventKind.RETURNED:
            self._send_again(job, 0.0)
        elif event.kind == EventKind.UNWRITABLE:
            reasons = (unwritable_name(job.path, event.cause),)
            self._completion.end(job, Outcome(job.path, None, "failed", reasons))
        elif event.kind in (EventKind.UNSPOOLED, EventKind.DAMAGED) and self._needs_new_entry(
            job, event
        ):
            log.warning("%s: %s, so the export is read again", job.path, event.cause)
            with self._database.transaction():
                self._jobs.void(job.key)
                self._jobs.update(job.key, interruptions=job.interruptions + 1)
                self._jobs.update(job.key, code="spool_lost", cause=event.cause)
                self._captures.read_again(job)
            self._storage.release(job.path)
        else:
            self._hold_up(job, f"worker {event.worker} says: {event.cause}")

    def _needs_new_entry(self, job: Job, event: JobEvent) -> bool:
        """An entry that is there, but not for the worker, points to a wrong --mount."""
        is_damaged = event.kind == EventKind.DAMAGED
        return self._storage.check() and (is_damaged or not self._storage.is_spooled(job.key))

    def _count_attempt(self, job: Job, code: str, cause: str) -> None:
        attempts = job.attempts + 1
        self._send_again(job, rest_after(attempts), attempts=attempts, code=code, cause=cause)
        log.warning("%s: attempt %d of %d: %s", job.path, attempts, MAX_ATTEMPTS, cause)

    def _send_again(self, job: Job, seconds: float, **values: object) -> None:
        self._jobs.update(job.key, state=JobState.WAITING, due=time.time() + seconds, **values)
        self._missing_since.pop(job.key, None)
        self._metrics.requeued.inc()

    def _hold_up(self, job: Job, cause: str) -> None:
        """Storage is not the export's fault, so no attempt is counted."""
        self._storage.hold_up(job.path, cause)
        kept = job.cause if _is_hopeless(job) else cause
        due = time.time() + _BLOCKED_SECONDS
        self._jobs.update(job.key, state=JobState.WAITING, due=due, cause=kept)

    def _end_if_written(self, job: Job) -> bool:
        try:
            summary = job.folder and summary_if_any(self._storage.out / job.folder)
        except OSError:
            return False
        if not job.folder or not summary:
            return False
        self._completion.end(job, Outcome.of(job.folder, summary), is_new=job.is_unfinished)
        return True

    def _give_up(self, job: Job) -> None:
        if not self._storage.check() or self._end_if_written(job):
            return
        attempts = job.attempts + job.interruptions
        reason = gave_up(job.path, job.code or "", job.cause or "", attempts)
        source = Source(job.path, job.sha256, job.key, self._settings.station, job.supersedes)
        described = self._jobs.recipe(job.key)
        recipe = Recipe.from_described(described) if described else None
        assert job.folder is not None
        try:
            summary = write_failure(self._storage.out / job.folder, source, [reason], recipe)
        except OSError as error:
            if is_about_name(error):
                self._completion.end(job, Outcome(job.path, None, "failed", (reason,)))
            else:
                self._hold_up(job, f"{self._storage.out}: {error.strerror}")
        else:
            self._completion.end(job, Outcome.of(job.folder, summary))


def _is_hopeless(job: Job) -> bool:
    is_spent = job.attempts >= MAX_ATTEMPTS or job.interruptions >= MAX_INTERRUPTIONS
    return job.state == JobState.WAITING and is_spent
