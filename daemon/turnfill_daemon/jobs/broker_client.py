"""The daemon's line to the broker. It has threads of its own, so a frozen broker stops no more."""

import logging
import queue
import time
from collections.abc import Callable
from pathlib import Path

from kombu.exceptions import KombuError
from redis import RedisError

from turnfill_workers.celery_app import make_app, send
from turnfill_workers.protocol.broker import Broker, BrokerSnapshot
from turnfill_workers.protocol.messages import JobEvent, JobMessage

log = logging.getLogger(__name__)

_SURVEY_SECONDS = 0.5


class BrokerClient:
    def __init__(self, url: str, mailbox: str, out: Path) -> None:
        self._url, self._mailbox, self._out = url, mailbox, out
        self._outbox: queue.SimpleQueue[tuple[JobMessage, str]] = queue.SimpleQueue()

    def send(self, ticket: JobMessage, queue_name: str) -> None:
        """May fail in silence: the job is then found missing, like any other that gets lost."""
        self._outbox.put((ticket, queue_name))

    def keep_sending(self) -> None:
        app = make_app(self._url)
        while True:
            ticket, queue_name = self._outbox.get()
            try:
                send(app, ticket, self._out, queue_name)
            except (KombuError, RedisError, OSError) as error:
                log.debug("A job could not be sent: %s", error)
                while not self._outbox.empty():  # each would wait for its own timeout
                    self._outbox.get()

    def keep_listening(
        self,
        on_news: Callable[[JobEvent], None],
        on_survey: Callable[[BrokerSnapshot | None], None],
    ) -> None:
        """A survey is None while the broker does not answer."""
        broker, surveyed = Broker(self._url), 0.0
        while True:
            try:
                if time.monotonic() - surveyed >= _SURVEY_SECONDS:
                    on_survey(broker.survey())
                    surveyed = time.monotonic()
                if news := broker.next_news(self._mailbox, _SURVEY_SECONDS):
                    on_news(news)
            except RedisError as error:
                log.debug("The broker does not answer: %s", error)
                on_survey(None)
                time.sleep(_SURVEY_SECONDS)
