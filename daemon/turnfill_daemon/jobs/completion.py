"""The one place where a job ends: recorded, counted, cleared away and passed on for its report."""

import time
from collections.abc import Callable

from turnfill_daemon.ledger.database import Database
from turnfill_daemon.ledger.jobs import Job, Jobs
from turnfill_daemon.ledger.record import Growth, Record
from turnfill_daemon.loop_queue import LoopQueue
from turnfill_daemon.output.outcome import Outcome
from turnfill_daemon.output.report_pool import Reports
from turnfill_daemon.output.storage import Storage
from turnfill_daemon.web.metrics import StationMetrics

_REST_SECONDS = (1.0, 4.0, 0.0)


def rest_after(attempts: int) -> float:
    """A pause, so that one bad moment does not use up all attempts. The last is followed by
    nothing but the failed result."""
    return _REST_SECONDS[attempts - 1] if 0 < attempts <= len(_REST_SECONDS) else 5.0


class Completion:
    def __init__(
        self,
        station: str,
        database: Database,
        storage: Storage,
        metrics: StationMetrics,
        reports: Reports,
        loop_queue: LoopQueue,
    ) -> None:
        self.count, self.growth = 0, Growth()
        self.listener: Callable[[Outcome], None] = lambda outcome: outcome.log(station)
        self._database, self._jobs, self._record = (
            database,
            Jobs(database),
            Record(database, station),
        )
        self._storage, self._metrics, self._reports = storage, metrics, reports
        self._loop_queue = loop_queue

    def end(self, job: Job, outcome: Outcome, *, is_new: bool = True) -> None:
        """`is_new` is false for a result that some earlier job or run has made."""
        finished = time.time()
        with self._metrics.counting:
            with self._database.transaction():
                self._jobs.finish(job.key, outcome, finished)
                self._record.add(job, outcome, finished)
            if is_new:
                self._metrics.count(outcome, job.seen, finished)
            elif outcome.status != "failed":
                self._metrics.show_latest(outcome, finished)
        self._loop_queue.post(self.growth.announce)  # by then the caller has committed too
        self._storage.unspool(job.key)
        self._storage.release(job.path)
        if is_new:
            self.count += 1
            self.listener(outcome)
        if outcome.folder is not None:
            self._storage.clear_attempts(outcome.folder)
            self._reports.want(outcome.folder)
