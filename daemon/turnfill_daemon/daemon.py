"""One station's daemon: its parts, and the loop in which they take turns."""

import json
import logging
import os
import sqlite3
import time
from contextlib import suppress

from turnfill.results.folder import SUMMARY
from turnfill_daemon.inbox.settling import Findings
from turnfill_daemon.inbox.watcher import Watcher
from turnfill_daemon.intake.admission import Admission
from turnfill_daemon.intake.intake import Intake
from turnfill_daemon.jobs.broker_client import BrokerClient
from turnfill_daemon.jobs.completion import Completion
from turnfill_daemon.jobs.tracker import Tracker
from turnfill_daemon.ledger.captures import Captures
from turnfill_daemon.ledger.database import Database
from turnfill_daemon.ledger.exports import Exports
from turnfill_daemon.ledger.jobs import Jobs
from turnfill_daemon.ledger.views import View, viewing
from turnfill_daemon.loop_queue import LoopQueue
from turnfill_daemon.output.audit import Audit
from turnfill_daemon.output.dfq_feed import DfqFeed
from turnfill_daemon.output.report_pool import Reports
from turnfill_daemon.output.storage import Storage
from turnfill_daemon.settings import Settings
from turnfill_daemon.state import StateFolder
from turnfill_daemon.web.metrics import StationMetrics
from turnfill_workers.protocol.broker import NO_BROKER, BrokerSnapshot
from turnfill_workers.runtime.threads import Pulse, Stop, start_thread

log = logging.getLogger(__name__)

NO_WORKERS = "No worker is alive."
_TURN_SECONDS, _TEND_SECONDS, _SWEEP_SECONDS = 0.25, 1.0, 30.0
_WORKER_PATIENCE_SECONDS = 30.0  # workers elsewhere come and go


class Daemon:
    def __init__(
        self,
        settings: Settings,
        database: Database,
        storage: Storage,
        url: str,
        metrics: StationMetrics,
    ) -> None:
        self.settings, self.storage, self.state = settings, storage, StateFolder(settings.state)
        self.view, self.loop_queue = View(database), LoopQueue()
        self._database, self._metrics = database, metrics
        self._captures, self._jobs, exports = Captures(database), Jobs(database), Exports(database)

        post = self.loop_queue.post
        known = exports.signatures(), exports.pairs(), self._captures.copies()
        self._watcher = Watcher(settings, *known, lambda found: post(self._on_findings, found))
        self._admission = Admission(settings, database, self._watcher.secured, metrics)
        self.reports = Reports(settings.out, settings.timeout, self.loop_queue)
        self.completion = Completion(
            settings.station, database, storage, metrics, self.reports, self.loop_queue
        )
        self.dfq = DfqFeed(settings, database, self.completion.growth, self.loop_queue)
        self._intake = Intake(
            settings,
            database,
            storage,
            self.completion,
            self.loop_queue,
            self._watcher,
            self._admission,
        )
        self._broker = BrokerClient(url, settings.mailbox, settings.out)
        self._tracker = Tracker(settings, database, storage, self.completion, self._broker, metrics)
        self._audit = Audit(
            self.state.ledger,
            storage,
            lambda folder: post(self.reports.want, folder),
            lambda key: post(self._on_missing_result, key),
        )
        self.ledger_problem: str | None = None
        self._noted: tuple[list[str], int] | None = None
        self.worker_patience = _WORKER_PATIENCE_SECONDS
        self._turned = self._started = self._had_workers = time.monotonic()
        self._tended = self._swept = float("-inf")
        self._pulse = Pulse()

    def start(self, stop: Stop, *, scan: bool = True) -> None:
        def on_snapshot(snapshot: BrokerSnapshot | None) -> None:
            if self.ledger_problem is None:  # or else they would only pile up
                self.loop_queue.post(self._tracker.on_snapshot, snapshot)

        def listen() -> None:
            self._broker.keep_listening(
                lambda event: self.loop_queue.post(self._tracker.on_event, event), on_snapshot
            )

        for work in (listen, self._broker.keep_sending, self._audit.run):
            start_thread(work, stop)
        start_thread(self.dfq.run, stop)
        self._watcher.start(stop, scan=scan)

    def turn(self, *, is_stopping: bool = False) -> None:
        self._turned = time.monotonic()
        self._pulse.beat()
        try:
            self.loop_queue.deliver(0.05 if is_stopping else _TURN_SECONDS)
            if not is_stopping:
                self._work()
        except sqlite3.OperationalError as error:
            if self.ledger_problem is None:
                log.error("The ledger cannot be written, so jobs wait: %s", error)
            self.ledger_problem = f"The ledger cannot be written, so jobs wait: {error}."
            time.sleep(_TEND_SECONDS)
        else:
            self.ledger_problem = None

    def close(self) -> None:
        self._intake.readers.close()
        self.reports.reporters.close()

    @property
    def slots(self) -> int:
        return snapshot.slots if (snapshot := self._tracker.snapshot) else 0

    @property
    def is_broker_up(self) -> bool:
        return self._tracker.snapshot is not None and not self._broker.problem

    @property
    def has_work(self) -> bool:
        return self._captures.has_unread() or bool(self._jobs.unfinished())

    @property
    def is_finished(self) -> bool:
        # In this order, since each of these hands on to the next.
        has_looked = self._audit.has_run and self._watcher.is_quiet
        is_idle = (
            has_looked and self.loop_queue.is_empty and not self.has_work and self.reports.is_idle
        )
        return is_idle and self.dfq.is_idle and not self._watcher.scanner.is_away

    def problems(self) -> list[str]:
        """May be called from any thread."""
        problems = [
            self._watcher.scanner.problem,
            self._watcher.secured.problem,
            self.storage.problem,
            self.ledger_problem,
            self.dfq.problem,
        ]
        if not self.is_broker_up:
            problems.append(self._broker.problem or NO_BROKER)
        elif not self.slots and time.monotonic() - self._had_workers >= self.worker_patience:
            problems.append(NO_WORKERS)
        if not os.path.lexists(self.state.ledger):
            problems.append("The ledger has been removed: start turnfill again to rebuild it.")
        if self._pulse.has_stopped:
            problems.append("The daemon stands still, as it does when a share hangs.")
        return [problem for problem in problems if problem]

    def refresh_gauges(self) -> None:
        """May be called from any thread."""
        metrics, secured = self._metrics, self._watcher.secured
        with suppress(sqlite3.OperationalError), viewing(self.state.ledger) as view:
            with metrics.counting:
                backlog = view.backlog()
            metrics.queue_jobs.set(backlog.waiting + backlog.running)
            metrics.oldest_age.set(backlog.oldest_age_seconds)
        metrics.workers.set(self.slots)
        metrics.broker_up.set(self.is_broker_up)
        metrics.inbox_up.set(self._watcher.scanner.problem is None)
        is_blocked = self.storage.problem or self.ledger_problem or self._pulse.has_stopped
        metrics.storage_blocked.set(bool(is_blocked))
        metrics.securing_up.set(secured.problem is None)
        metrics.secured_bytes.set(secured.used_bytes)
        metrics.secure_limit.set(secured.limit_bytes)

    def _work(self) -> None:
        if self._turned - self._tended > _TEND_SECONDS:
            self._tend()
            self._tended = self._turned
        unfinished = self._jobs.unfinished()
        self._intake.step(unfinished, self.slots)
        has_only_maps = all(job.is_map for job in unfinished) and not self._captures.has_unread()
        expect_profiles = not (self.settings.once and has_only_maps and self._watcher.is_quiet)
        self._tracker.step(unfinished, expect_profiles=expect_profiles)
        self.reports.step(is_expecting=bool(unfinished))

    def _tend(self) -> None:
        if self.slots:
            self._had_workers = self._turned
        self.storage.check()
        self._intake.tend()
        self._admission.release_copies()
        self.reports.reporters.check()
        if os.path.lexists(self.state.retry_request):
            log.info("Failed exports to run again: %d", self._captures.redo_failed())
            with suppress(OSError):
                self.state.retry_request.unlink()
        if self._turned - self._swept > _SWEEP_SECONDS and not self._intake.readers.busy:
            self.storage.sweep_spool({job.key for job in self._jobs.unfinished()})
            self._watcher.secured.sweep_files(self._captures.names_file)
            self._swept = self._turned
        self._note_health()

    def _note_health(self) -> None:
        """For the log, and for `turnfill status`."""
        problems, before = self.problems(), self._noted[0] if self._noted else []
        if (problems, self.slots) == self._noted:
            return
        self._database.set_note("health", json.dumps({"problems": problems, "workers": self.slots}))
        # At the start, the broker and the workers are merely not there yet.
        usual = (NO_WORKERS, NO_BROKER) if self._turned - self._started < 3 else ()
        for problem in problems:
            if problem not in before and problem not in usual:
                log.warning("%s", problem)
        if not problems and before not in ([], [NO_WORKERS], [NO_BROKER]):
            log.info("All is well again")
        self._noted = problems, self.slots

    def _on_findings(self, findings: Findings) -> None:
        self._admission.take(findings, self.slots, self._intake.in_hand)

    def _on_missing_result(self, key: str) -> None:
        job = self._jobs.get(key)
        if not (job and job.folder and job.is_finished and self.storage.check()):
            return
        with suppress(OSError), self._database.transaction():
            if not (self.settings.out / job.folder / SUMMARY).exists():
                self._jobs.void(key)
                self._captures.read_again(job)
