"""What the daemon asks of a reader, and the ways in which that can end."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any


@dataclass(frozen=True)
class Request:
    inbox: str
    out: str
    station: str
    overrides: dict[str, Any]
    path: str
    signature: int
    unless_like: str | None  # the key of a job that stands if export and sidecar are unchanged
    supersedes: str | None
    replaces: str | None  # the folder of a failed result, to be removed
    is_last_attempt: bool
    give_up: dict[str, str] | None  # the reason to write, in place of reading the file again


class Finding(StrEnum):
    CHANGED = "changed"  # since it settled, or it has gone
    SAME = "same"  # only its times have changed
    LOCKED = "locked"  # its bytes cannot be read, perhaps only for now
    BLOCKED = "blocked"  # OUT cannot be written
    UNWRITABLE = "unwritable"  # OUT will never take this name
    FOUND = "found"  # its result is there already
    FAILED = "failed"  # and the failed result is written
    SPOOLED = "spooled"
