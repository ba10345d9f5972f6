"""The ledger's captures: each content that has to be read, kept until its job has ended."""

import functools
import time
from collections.abc import Collection
from dataclasses import dataclass, fields
from enum import IntEnum

from turnfill_daemon.inbox.capture import Capture
from turnfill_daemon.ledger.database import Database
from turnfill_daemon.ledger.jobs import UNFINISHED, Job

LARGE_BYTES = 4_000_000
_IN_INBOX = "is_latest AND EXISTS (SELECT 1 FROM exports WHERE path = jobs.path AND is_present)"
_FAILED = "is_current AND state = 'failed'"
_HAS_COPY = "key IN (SELECT job FROM captures WHERE copy IS NOT NULL)"
RETRIABLE = f"{_FAILED} AND ({_IN_INBOX} OR {_HAS_COPY})"
# Under a name that is used again and again, the sidecar in the inbox may be another part's.
_IS_REUSED = "EXISTS (SELECT 1 FROM jobs AS j WHERE j.path = jobs.path AND j.part != jobs.part)"
_FROM_COPY = f"{_HAS_COPY} AND (NOT ({_IN_INBOX}) OR {_IS_REUSED})"


class Lane(IntEnum):
    LIVE = 0
    BACKLOG = 1
    BATCH = 2


@dataclass(frozen=True)
class Unread:
    number: int
    path: str
    signature: int
    size: int
    seen: float
    lane: int
    is_redo: bool
    is_stale: bool
    attempts: int
    code: str | None
    cause: str | None
    manifest: str | None
    job: str | None

    @functools.cached_property
    def capture(self) -> Capture | None:
        """With none, the export and its recipe are read as they now are in the inbox."""
        return Capture.from_json(self.manifest) if self.manifest else None

    @property
    def is_slow(self) -> bool:
        return self.size > LARGE_BYTES or self.attempts > 0


_COLUMNS = ", ".join(each.name for each in fields(Unread))
# The contents of one name are read in their order, since each is compared with the one before.
_IS_NEXT = """NOT EXISTS (SELECT 1 FROM captures AS other
    WHERE other.path = captures.path AND other.is_unread AND other.number < captures.number)"""


class Captures:
    def __init__(self, database: Database) -> None:
        self._db = database

    def add(self, capture: Capture, lane: Lane) -> None:
        in_place = "path = ? AND is_unread AND manifest IS NULL"
        is_redo = self._db.rows(
            f"SELECT 1 FROM captures WHERE {in_place} AND is_redo", capture.path
        )
        self._db.change(f"DELETE FROM captures WHERE {in_place}", capture.path)
        statement = """INSERT INTO captures
            (path, signature, export_mark, size, seen, lane, is_redo, copy, manifest)
            VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)"""
        marks, copy = (capture.signature, capture.export_mark), capture.copy
        values = capture.size, capture.seen, lane, bool(is_redo), copy, capture.to_json()
        self._db.change(statement, capture.path, *marks, *values)

    def mark_stale(self, path: str, export_mark: int | None, seconds: float) -> None:
        """Those with no copy, whose export has changed or gone. A reader sees what is lost."""
        statement = """UPDATE captures SET is_stale = 1, due = ?
            WHERE path = ? AND copy IS NULL AND NOT is_stale
                AND coalesce(export_mark != ?, 1)"""
        self._db.change(statement, time.time() + seconds, path, export_mark)

    def last_unread(self, path: str) -> Unread | None:
        found = self._select("path = ? AND is_unread ORDER BY number DESC LIMIT 1", path)
        return found[0] if found else None

    def count_unread_live(self) -> int:
        statement = "SELECT count(*) AS n FROM captures WHERE is_unread AND lane = 0 AND size <= ?"
        return self._db.rows(statement, LARGE_BYTES)[0]["n"]

    def has_unread(self) -> bool:
        return bool(self._db.rows("SELECT 1 FROM captures WHERE is_unread LIMIT 1"))

    def next_unread(
        self, lanes: Collection[Lane], *, slow: bool, but: Collection[int]
    ) -> Unread | None:
        """New exports in their order; then each other lane from its newest."""
        kind = "" if slow else f"AND size <= {LARGE_BYTES} AND attempts = 0"
        choices = [("lane = 0", "seen"), ("is_stale", "number")]
        choices += [(f"lane = {lane:d}", "seen DESC, path") for lane in sorted(lanes)]
        for choice, order in choices:
            condition = f"is_unread AND {choice} AND due <= ? {kind} AND {_IS_NEXT}"
            for each in self._select(
                f"{condition} ORDER BY {order} LIMIT ?", time.time(), len(but) + 1
            ):
                if each.number not in but:
                    return each
        return None

    def put_off(self, unread: Unread, seconds: float, **values: object) -> None:
        columns = "".join(f", {name} = ?" for name in values)
        statement = f"UPDATE captures SET due = ?{columns} WHERE number = ?"
        self._db.change(statement, time.time() + seconds, *values.values(), unread.number)

    def mark_read(self, unread: Unread, job: str | None) -> None:
        """With no job, it is done with."""
        statement = """UPDATE captures SET job = ?,
            is_unread = 0, is_redo = 0, attempts = 0, due = 0, code = NULL, cause = NULL
            WHERE number = ?"""
        self._db.change(statement, job, unread.number)

    def pass_on(self, failed_job: str, job: str) -> None:
        self._db.change(
            "UPDATE captures SET job = ? WHERE job = ? AND NOT is_unread", job, failed_job
        )

    def first_manifest(self, job: Job) -> str | None:
        """As the export came, while its copy is kept."""
        statement = """SELECT manifest FROM captures
            WHERE path = ? AND job = ? AND copy IS NOT NULL ORDER BY number LIMIT 1"""
        rows = self._db.rows(statement, job.path, job.key)
        return rows[0]["manifest"] if rows else None

    def copies(self) -> set[str]:
        rows = self._db.each("SELECT copy FROM captures WHERE copy IS NOT NULL")
        return {row["copy"] for row in rows}

    def names_file(self, sha256: str) -> bool:
        return bool(
            self._db.rows("SELECT 1 FROM captures WHERE instr(manifest, ?) LIMIT 1", sha256)
        )

    def spent(self, most_failed: int) -> list[tuple[int, str | None]]:
        """Numbers and copies. Those of the latest failures are kept, for `retry`."""
        statement = f"""SELECT number, copy, {_FAILED} AND copy IS NOT NULL AS has_failed
            FROM captures INDEXED BY by_job LEFT JOIN jobs ON key = job
            WHERE NOT is_unread AND NOT coalesce({UNFINISHED}, 0) ORDER BY number DESC"""
        rows = self._db.rows(statement)
        failed = [row for row in rows if row["has_failed"]]
        others = [row for row in rows if not row["has_failed"]]
        return [(row["number"], row["copy"]) for row in others + failed[most_failed:]]

    def remove(self, number: int) -> None:
        self._db.change("DELETE FROM captures WHERE number = ?", number)

    def read_again(self, job: Job) -> None:
        statement = """UPDATE captures SET is_unread = 1 WHERE number = (SELECT max(number)
            FROM captures WHERE job = ? AND NOT is_unread AND manifest IS NOT NULL)"""
        if not self._db.change(statement, job.key) and job.is_latest:
            self._add_in_place("path = ?", job.path, is_redo=False)

    def redo_failed(self) -> int:
        statement = f"""UPDATE captures SET is_unread = 1, is_redo = 1, lane = max(lane, 1)
            WHERE copy IS NOT NULL AND NOT is_unread
                AND job IN (SELECT key FROM jobs WHERE {_FAILED} AND {_FROM_COPY})"""
        condition = f"""path IN (SELECT path FROM jobs
            WHERE {_FAILED} AND is_latest AND NOT ({_FROM_COPY}))"""
        with self._db.transaction():
            count = self._add_in_place(condition, is_redo=True)
            return count + self._db.change(statement)

    def start_batch(self, flags: str) -> int:
        """A batch takes the recipes as they are at its start. Returns the number of exports that
        are done again, because they were read under other flags."""
        statement = "UPDATE captures SET manifest = NULL WHERE is_unread AND copy IS NULL"
        others = "SELECT path FROM exports WHERE flags != ?"
        with self._db.transaction():
            self._db.change(statement + " AND lane != 0 AND NOT is_stale")
            statement = "UPDATE captures SET is_redo = 1 WHERE is_unread AND manifest IS NULL"
            count = self._db.change(f"{statement} AND path IN ({others})", flags)
            return count + self._add_in_place("flags != ?", flags, is_redo=True)

    def _add_in_place(self, condition: str, *values: object, is_redo: bool) -> int:
        statement = f"""INSERT INTO captures (path, signature, size, seen, lane, is_redo)
            SELECT path, signature, size, ?, 1 + is_batch, ? FROM exports
            WHERE is_present AND {condition}
                AND NOT EXISTS (SELECT 1 FROM captures WHERE path = exports.path AND is_unread)"""
        return self._db.change(statement, time.time(), is_redo, *values)

    def _select(self, condition: str, *values: object) -> list[Unread]:
        rows = self._db.rows(f"SELECT {_COLUMNS} FROM captures WHERE {condition}", *values)
        return [Unread(**row) for row in rows]
