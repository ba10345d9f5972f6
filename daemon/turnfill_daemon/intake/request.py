"""What the daemon asks of a reader, and the ways in which that can end."""

from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import Any

from turnfill.recipe import Overrides
from turnfill_daemon.ledger.captures import Unread
from turnfill_daemon.ledger.jobs import Job, JobState
from turnfill_daemon.settings import Settings
from turnfill_workers.protocol.faults import MAX_ATTEMPTS, gave_up


@dataclass(frozen=True)
class Request:
    inbox: str
    out: str
    state: str
    station: str
    overrides: dict[str, Any]
    path: str
    signature: int
    manifest: str | None  # of the capture; with none, everything is read from the inbox
    is_redo: bool  # under today's settings
    own_terms: tuple[str, list[str]] | None  # the first manifest, and the keys that it keeps
    before: tuple[str | None, int | None]  # SHA-256 and size of the name's last content
    unless_like: str | None  # the key of a job that stands if export and sidecar are unchanged
    supersedes: str | None
    replaces: str | None  # the folder of a failed result, to be removed
    is_last_attempt: bool
    give_up: dict[str, str] | None  # the reason to write, in place of reading the file again


class Finding(StrEnum):
    CHANGED = "changed"  # since it settled; what it held is still the start of the file
    GONE = "gone"  # or overwritten, and there is no copy
    SAME = "same"  # only its times have changed
    LOCKED = "locked"  # its bytes cannot be read, perhaps only for now
    BLOCKED = "blocked"  # OUT cannot be written
    UNWRITABLE = "unwritable"  # OUT will never take this name
    FOUND = "found"  # its result is there already
    FAILED = "failed"  # and the failed result is written
    SPOOLED = "spooled"


def overrides_for(unread: Unread, settings: Settings) -> Overrides:
    """A part that waits through a restart keeps its flags: the new ones may be the next
    product's. A batch and a retry ask for today's."""
    own = unread.capture.overrides if unread.capture else None
    return Overrides(**own) if own and not (unread.is_redo or settings.once) else settings.overrides


def request_for(
    unread: Unread, before: Job | None, own_terms: tuple[str, list[str]] | None, settings: Settings
) -> Request:
    unless_like = supersedes = replaces = give_up = None
    if before and unread.is_redo and before.state == JobState.FAILED:
        supersedes, replaces = before.supersedes, before.folder
    elif before and before.state == JobState.VOID:
        supersedes = before.supersedes
    elif before:
        supersedes, unless_like = before.folder, None if unread.is_redo else before.key
    if unread.attempts >= MAX_ATTEMPTS:
        give_up = asdict(gave_up(unread.path, unread.code or "", unread.cause or "", MAX_ATTEMPTS))
    return Request(
        inbox=str(settings.inbox),
        out=str(settings.out),
        state=str(settings.state),
        station=settings.station,
        overrides=asdict(overrides_for(unread, settings)),
        path=unread.path,
        signature=unread.signature,
        manifest=unread.manifest,
        is_redo=bool(unread.is_redo),
        own_terms=own_terms,
        before=(before.sha256, before.size) if before else (None, None),
        unless_like=unless_like,
        supersedes=supersedes,
        replaces=replaces,
        is_last_attempt=unread.attempts >= MAX_ATTEMPTS - 1,
        give_up=give_up,
    )
