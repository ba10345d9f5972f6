"""Keeps a pool of workers alive, and speaks for it to the broker and to Prometheus."""

import logging
import socket
import threading
import time
import uuid
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from redis import RedisError

from turnfill.data.errors import TurnfillError
from turnfill_workers.metrics import WorkerMetrics
from turnfill_workers.pool import Pool
from turnfill_workers.protocol.broker import Broker, describe_fault
from turnfill_workers.protocol.messages import EventKind, JobEvent
from turnfill_workers.runtime.threads import Stop, start_thread

log = logging.getLogger(__name__)

GRACE_SECONDS = 7.0  # for running jobs at a stop; Docker waits 10 s before it kills
_DEAF_SECONDS = 12.0  # a pool that is idle for so long while jobs wait is started anew
_COMPLAINT_SECONDS = 30.0
_FAILED_STARTS = 3


class Supervisor:
    def __init__(
        self,
        url: str,
        processes: int,
        mounts: Mapping[str, Path],
        metrics: WorkerMetrics,
        stop: Stop,
    ) -> None:
        self._url, self._processes, self._mounts = url, processes, mounts
        self._metrics, self._stop, self._broker = metrics, stop, Broker(url)
        self._name = f"{socket.gethostname()}-{uuid.uuid4().hex[:6]}"
        self._pool: Pool | None = None
        self._outbox: deque[JobEvent] = deque(maxlen=10_000)
        self._has_events, self._is_over = threading.Event(), threading.Event()
        self._broker_fault: str | None = None
        self._no_jobs_seen = time.monotonic()
        self._complaints: dict[str, tuple[float, str]] = {}

    def start(self) -> None:
        self._keeper = start_thread(self._keep_pool, self._stop)
        self._speaker = start_thread(self._speak, self._stop)

    def finish(self) -> None:
        """Returns after the stop, once running jobs have finished or gone back to the queue."""
        self._keeper.join()
        self._is_over.set()
        self._has_events.set()
        self._speaker.join(2)

    def problems(self) -> list[str]:
        now, complaints = time.monotonic(), list(self._complaints.values())
        problems = [text for since, text in complaints if now - since < _COMPLAINT_SECONDS]
        if fault := self._broker_fault:
            problems.append(fault)
        if not self._slots():
            problems.append("The workers are starting.")
        return problems

    def _slots(self) -> int:
        is_ready = self._pool is not None and self._pool.is_ready
        return self._processes if is_ready and not self._stop.is_requested else 0

    def _keep_pool(self) -> None:
        failed_starts = 0
        while not self._stop.is_requested:
            pool = self._pool = Pool(self._url, self._processes, self._mounts, self._tell)
            fate = self._watch(pool)
            # systemd signals every process at once, so the pool may have heard first.
            if fate is None or self._stop.wait(0.2):
                self._let_finish(pool)
                return
            self._pool = None
            pool.end(EventKind.DIED, f"its pool of workers {fate}")
            is_broken = not pool.is_ready and (pool.fatal_error or (pool.main.returncode or 0) > 0)
            # A broker that is full or down mends by itself; a wrong installation does not.
            failed_starts = failed_starts + 1 if is_broken and not self._broker_fault else 0
            if failed_starts == _FAILED_STARTS:
                remedy = "Mend that cause or the error above, or install turnfill anew"
                raise TurnfillError("no_workers", f"the pool of workers {fate}", remedy)
            if pool.fatal_error:
                self._complaints[""] = time.monotonic(), f"The pool of workers {fate}."
            log.warning("The pool of workers %s, and is started anew", fate)

    def _watch(self, pool: Pool) -> str | None:
        while not self._stop.is_requested:
            was_ready = pool.is_ready
            if fate := pool.watch(0.25):
                return fate
            if pool.is_ready and not was_ready:
                log.info("Workers ready: %d", self._processes)
                self._has_events.set()
            ignored_for = time.monotonic() - max(pool.last_heard, self._no_jobs_seen)
            if pool.is_ready and not pool.messages and ignored_for > _DEAF_SECONDS:
                return "took no jobs"
        return None

    def _let_finish(self, pool: Pool) -> None:
        pool.take_no_more_jobs()
        deadline = time.monotonic() + GRACE_SECONDS
        pool.watch(0)
        while pool.messages and time.monotonic() < deadline and not self._stop.is_urgent:
            if pool.watch(0.1):
                break
        pool.end(EventKind.RETURNED, "its worker was stopped")

    def _tell(self, event: JobEvent) -> None:
        station = event.message.station
        if event.kind != EventKind.STARTED:
            self._metrics.attempts.labels(station, event.kind.value).inc()
        if event.fit_seconds is not None:
            self._metrics.fit_seconds.labels(station).observe(event.fit_seconds)
        if event.kind == EventKind.BLOCKED:
            text = f"Jobs of station {station} are handed back: {event.cause}."
            if station not in self._complaints:
                log.warning("%s", text)
            self._complaints[station] = time.monotonic(), text
        elif event.kind == EventKind.DONE:
            self._complaints.pop(station, None)
        self._outbox.append(replace(event, worker=self._name))
        self._has_events.set()

    def _speak(self) -> None:
        """A thread of its own, so that a frozen broker does not blind the watch on the pool."""
        announced = (0.0, 0)
        while not self._is_over.is_set():
            self._has_events.wait(0.5)
            self._has_events.clear()
            try:
                self._send_events()
                if time.monotonic() - announced[0] > 0.9 or announced[1] != self._slots():
                    announced = time.monotonic(), self._slots()
                    self._announce()
                    self._note_broker(None)
            except RedisError as error:
                self._note_broker(describe_fault(error))
                self._no_jobs_seen = time.monotonic()
        with suppress(RedisError):
            self._send_events()
            self._broker.withdraw(self._name)

    def _send_events(self) -> None:
        if events := [self._outbox.popleft() for _ in range(len(self._outbox))]:
            try:
                self._broker.tell(events)
            except RedisError:
                self._outbox.extendleft(reversed(events))
                raise

    def _announce(self) -> None:
        messages = pool.messages if (pool := self._pool) else []
        self._broker.announce(self._name, self._slots(), [message.task_id for message in messages])
        if not self._broker.has_waiting_jobs():
            self._no_jobs_seen = time.monotonic()

    def _note_broker(self, fault: str | None) -> None:
        if fault != self._broker_fault and not self._stop.is_requested:
            log.warning(
                "The workers have %s the broker. %s", "lost" if fault else "found", fault or ""
            )
        self._broker_fault = fault
