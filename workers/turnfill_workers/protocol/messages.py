"""What daemons and workers tell each other. All of it travels as JSON."""

from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import Any, Self

# The number is the version of the messages and the spool: a worker never gets what it cannot read.
LIVE_QUEUE, BACKLOG_QUEUE = "turnfill.2.live", "turnfill.2.backlog"
BATCH_QUEUE = "turnfill.2.batch"
# In the order in which workers look at them. They serve earlier daemons too.
QUEUES = (LIVE_QUEUE, "turnfill.1.live", "turnfill.1.backlog", BACKLOG_QUEUE, BATCH_QUEUE)
TASK = "turnfill.fill"


@dataclass(frozen=True)
class JobMessage:
    """One delivery of a job. The key names its spool entry."""

    key: str
    delivery: int
    station: str
    mailbox: str  # where its daemon collects events
    is_map: bool
    timeout_seconds: float

    @property
    def task_id(self) -> str:
        return f"{self.key}.{self.delivery}.{'map' if self.is_map else 'profile'}"


def key_of(task_id: str) -> str:
    return task_id.partition(".")[0]


def names_map(task_id: str) -> bool:
    return task_id.endswith(".map")


class EventKind(StrEnum):
    STARTED = "started"
    DONE = "done"  # the result folder is there
    DIED = "died"
    TIMED_OUT = "timed_out"
    RETURNED = "returned"  # the worker was told to stop
    BLOCKED = "blocked"  # the results cannot be written
    UNWRITABLE = "unwritable"  # OUT will never take this name
    UNSPOOLED = "unspooled"  # the spool entry is missing
    DAMAGED = "damaged"  # or torn


@dataclass(frozen=True)
class JobEvent:
    """An event only speeds things up: a daemon that misses some finds out by looking."""

    kind: EventKind
    message: JobMessage
    worker: str = ""
    cause: str = ""
    fit_seconds: float | None = None

    def as_fields(self) -> dict[str, Any]:
        """Under the names that every version knows."""
        fields = asdict(self)
        return {"event": fields.pop("kind"), "ticket": fields.pop("message"), **fields}

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> Self:
        kind, message = EventKind(fields["event"]), JobMessage(**fields["ticket"])
        return cls(kind, message, fields["worker"], fields["cause"], fields["fit_seconds"])
