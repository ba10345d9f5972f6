"""The daemon's line to the broker. It has threads of its own, so a frozen broker stops no more."""

import logging
import queue
import time
from collections.abc import Callable
from pathlib import Path

from kombu.exceptions import KombuError
from redis import RedisError

from turnfill_workers.celery_app import make_app, send
from turnfill_workers.protocol.broker import NO_BROKER, Broker, BrokerSnapshot, describe_fault
from turnfill_workers.protocol.messages import JobEvent, JobMessage

log = logging.getLogger(__name__)

_SNAPSHOT_SECONDS = 0.5


class BrokerClient:
    def __init__(self, url: str, mailbox: str, out: Path) -> None:
        self._url, self._mailbox, self._out = url, mailbox, out
        self._listening_fault: str | None = NO_BROKER
        self._sending_fault: str | None = None
        self._outbox: queue.SimpleQueue[tuple[JobMessage, str]] = queue.SimpleQueue()

    @property
    def problem(self) -> str | None:
        return self._listening_fault or self._sending_fault

    def send(self, message: JobMessage, queue_name: str) -> None:
        """May fail in silence: the job is then found missing, like any other that gets lost."""
        self._outbox.put((message, queue_name))

    def keep_sending(self) -> None:
        app = make_app(self._url)
        while True:
            message, queue_name = self._outbox.get()
            try:
                send(app, message, self._out, queue_name)
                self._sending_fault = None
            except (KombuError, RedisError, OSError) as error:
                log.debug("A job could not be sent: %s", error)
                fault = describe_fault(error)
                self._sending_fault = None if fault == NO_BROKER else fault
                while not self._outbox.empty():  # each would wait for its own timeout
                    self._outbox.get()

    def keep_listening(
        self,
        on_event: Callable[[JobEvent], None],
        on_snapshot: Callable[[BrokerSnapshot | None], None],
    ) -> None:
        """A snapshot is None while the broker does not answer."""
        broker, taken_at = Broker(self._url), 0.0
        while True:
            try:
                if time.monotonic() - taken_at >= _SNAPSHOT_SECONDS:
                    on_snapshot(broker.snapshot())
                    taken_at, self._listening_fault = time.monotonic(), None
                if event := broker.next_event(self._mailbox, _SNAPSHOT_SECONDS):
                    on_event(event)
            except RedisError as error:
                log.debug("The broker does not answer: %s", error)
                self._listening_fault = describe_fault(error)
                on_snapshot(None)
                time.sleep(_SNAPSHOT_SECONDS)
