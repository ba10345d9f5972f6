"""What turnfill keeps in Redis beside Celery's queues: the live workers, and their events."""

import json
import logging
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

import redis
from redis import exceptions
from redis.backoff import NoBackoff
from redis.retry import Retry

from turnfill.data.errors import TurnfillError
from turnfill_workers.protocol.messages import BATCH_QUEUE, QUEUES, JobEvent

log = logging.getLogger(__name__)

ANSWER_SECONDS = 4.0  # a broker that takes longer counts as down
ALIVE_SECONDS = 10  # a worker that stays silent for longer counts as dead
_LIFE, _MAILBOX = "turnfill.1.life", "turnfill.1.news."
# A worker signs the roll of each version that it can serve, and a daemon reads only its own.
_ROLL = "turnfill.2.workers"
_ROLLS = (_ROLL, "turnfill.1.workers")
_MAILBOX_SECONDS = 3600
_CELERY_KEY = "_kombu.binding.turnfill"
_RIGHTS = "Give it the ACL ~turnfill* ~_kombu* +@all -@dangerous"
NO_BROKER = "The broker does not answer."


def describe_fault(error: BaseException) -> str:
    """A broker that answers with a refusal is not one that is down."""
    fault: BaseException | None = error
    while fault is not None:
        if isinstance(fault, exceptions.OutOfMemoryError):
            return "The broker is at its memory limit. Raise its maxmemory, or free some."
        if isinstance(fault, exceptions.NoPermissionError):
            return f"The broker denies its user a right ({fault!s:.200}). {_RIGHTS}."
        is_refusal = isinstance(fault, exceptions.ResponseError | exceptions.AuthenticationError)
        if is_refusal and not isinstance(fault, exceptions.ExecAbortError):
            return f"The broker refuses: {fault!s:.200}"
        fault = fault.__cause__ or fault.__context__
    return NO_BROKER


@dataclass(frozen=True)
class BrokerSnapshot:
    """The broker at one instant."""

    life: str  # changes when the broker has lost its data
    slots: int  # live worker processes
    queued: tuple[str, ...]  # task ids, of all stations
    running: tuple[str, ...]
    batch: tuple[str, ...] = ()  # those of the queued that are batch work


class Broker:
    """Every method but `require` raises redis.RedisError while the broker is down."""

    def __init__(self, url: str) -> None:
        self._place = urlsplit(url).netloc.rpartition("@")[2] or urlsplit(url).path
        self._redis: Any = redis.Redis.from_url(
            url,
            socket_timeout=ANSWER_SECONDS,
            socket_connect_timeout=ANSWER_SECONDS,
            retry=Retry(NoBackoff(), 0),
        )

    def ping(self) -> None:
        self._redis.ping()

    def require(self) -> None:
        try:
            self._redis.exists(_ROLL, _CELERY_KEY)
        except (redis.RedisError, TypeError) as error:
            cause = f"the broker at {self._place} cannot be used: {error}"
            remedy = "Start it, or correct the address or the password in --broker"
            if isinstance(error, exceptions.NoPermissionError):
                remedy = _RIGHTS
            raise TurnfillError("no_broker", cause, remedy) from None

    def tell(self, events: Sequence[JobEvent]) -> None:
        pipeline = self._redis.pipeline(transaction=False)
        for each in events:
            pipeline.rpush(_MAILBOX + each.message.mailbox, json.dumps(each.as_fields()))
            pipeline.expire(_MAILBOX + each.message.mailbox, _MAILBOX_SECONDS)
        pipeline.execute()

    def next_event(self, mailbox: str, seconds: float) -> JobEvent | None:
        found = self._redis.blpop([_MAILBOX + mailbox], timeout=seconds)
        try:
            return JobEvent.from_fields(json.loads(found[1])) if found else None
        except (ValueError, KeyError, TypeError):
            log.warning("Passed over an event from the broker that makes no sense")
            return None

    def announce(self, worker: str, slots: int, running: Sequence[str]) -> None:
        # The broker's clock is the only one that all machines share.
        until = self._redis.time()[0] + ALIVE_SECONDS
        entry = {"until": until, "slots": slots, "running": list(running)}
        for roll in _ROLLS:
            self._redis.hset(roll, worker, json.dumps(entry))

    def withdraw(self, worker: str | bytes) -> None:
        for roll in _ROLLS:
            self._redis.hdel(roll, worker)

    def has_waiting_jobs(self) -> bool:
        return bool(self._redis.exists(*QUEUES))

    def snapshot(self) -> BrokerSnapshot:
        pipeline = self._redis.pipeline().setnx(_LIFE, uuid.uuid4().hex)
        pipeline.get(_LIFE).time().hgetall(_ROLL)
        for queue in QUEUES:
            pipeline.lrange(queue, 0, -1)
        _, life, (now, _), roll, *queues = pipeline.execute()
        slots, running = 0, []
        for worker, text in roll.items():
            if (entry := json.loads(text))["until"] < now:
                self.withdraw(worker)
            else:
                slots += entry["slots"]
                running += entry["running"]
        tasks = [tuple(json.loads(each)["headers"]["id"] for each in queue) for queue in queues]
        batch = tasks[QUEUES.index(BATCH_QUEUE)]
        return BrokerSnapshot(life.decode(), slots, sum(tasks, ()), tuple(running), batch)
