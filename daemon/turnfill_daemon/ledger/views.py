"""Reads the ledger beside the daemon that writes it: for pages, metrics, status and summaries."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from turnfill.data.errors import TurnfillError
from turnfill_daemon.ledger.captures import RETRIABLE
from turnfill_daemon.ledger.database import MIGRATIONS, Database, Row
from turnfill_daemon.ledger.jobs import FINISHED, UNFINISHED, outcome_of
from turnfill_daemon.output.outcome import STATUSES, Outcome


@dataclass(frozen=True)
class Backlog:
    waiting: int
    running: int
    oldest_age_seconds: float


@contextmanager
def viewing(ledger: Path) -> Iterator["View"]:
    with closing(Database(ledger, read_only=True)) as database, database.transaction():
        yield View(database)


@contextmanager
def viewing_stored(ledger: Path) -> Iterator["View"]:
    """For a command, which may meet a ledger of any age or condition."""
    try:
        with viewing(ledger) as view:
            if view.database.version() < len(MIGRATIONS):
                raise sqlite3.DatabaseError("it is from an earlier turnfill")
            yield view
    except sqlite3.DatabaseError as error:
        remedy = "Start `turnfill run` or `turnfill watch`, which updates or rebuilds it"
        cause = f"the ledger cannot be read: {error}"
        raise TurnfillError("no_ledger", cause, remedy, str(ledger)) from None


class View:
    def __init__(self, database: Database) -> None:
        self.database = self._db = database

    def backlog(self) -> Backlog:
        counts = "SELECT count(*) AS n, min(seen) AS oldest"
        unread = self._db.rows(f"{counts} FROM captures WHERE is_unread")[0]
        jobs = self._db.rows(
            f"{counts}, total(state = 'running') AS running FROM jobs WHERE {UNFINISHED}"
        )[0]
        now, running = time.time(), int(jobs["running"])
        oldest = min(unread["oldest"] or now, jobs["oldest"] or now, now)
        return Backlog(unread["n"] + jobs["n"] - running, running, now - oldest)

    def in_progress(self, limit: int) -> list[Row]:
        """Running jobs first, then those that something has held up, then the oldest."""
        statement = f"""SELECT * FROM (
                SELECT path, state, seen, attempts, worker, cause FROM jobs WHERE {UNFINISHED}
                UNION ALL
                SELECT path, 'unread', seen, attempts, NULL, cause FROM captures WHERE is_unread)
            ORDER BY state != 'running', cause IS NULL, seen, path LIMIT ?"""
        return self._db.rows(statement, limit)

    def statuses(self) -> dict[str, int]:
        statement = "SELECT count(*) AS n FROM jobs WHERE is_current AND state = ?"
        return {status: self._db.rows(statement, status)[0]["n"] for status in STATUSES}

    def latest(self, limit: int, status: str | None = None) -> list[tuple[Outcome, float]]:
        """Current results with their times, the newest first. A limit of -1 is none."""
        condition, values = ("state = ?", [status]) if status else ("finished IS NOT NULL", [])
        statement = f"""SELECT outcome, finished FROM jobs WHERE is_current AND {condition}
            ORDER BY finished DESC LIMIT ?"""
        rows = self._db.rows(statement, *values, limit)
        return [(outcome_of(row), row["finished"]) for row in rows]

    def of_inbox(self) -> Iterator[Outcome]:
        """The current result of each export that is in the inbox, by path."""
        statement = f"""SELECT outcome FROM exports JOIN jobs USING (path)
            WHERE is_present AND is_latest AND {FINISHED} ORDER BY path"""
        return map(outcome_of, self._db.each(statement))

    def retriable_parts(self) -> list[tuple[str, str]]:
        """Path and part of each failure whose export is still there, or was secured."""
        rows = self._db.each(f"SELECT path, part FROM jobs WHERE {RETRIABLE}")
        return [(row["path"], row["part"]) for row in rows]

    def of_part(self, path: str, part: str) -> Iterator[Outcome]:
        statement = f"""SELECT outcome FROM jobs WHERE path = ? AND part = ? AND is_current
            AND {FINISHED} ORDER BY finished DESC LIMIT 1"""
        return map(outcome_of, self._db.each(statement, path, part))

    def is_result(self, folder: str) -> bool:
        # A folder's name ends with the start of its key, which has an index.
        statement = f"SELECT 1 FROM jobs WHERE key BETWEEN ? AND ? AND folder = ? AND {FINISHED}"
        return bool(self._db.rows(statement, folder[-8:], folder[-8:] + "g", folder))

    def folders_after(self, number: int, limit: int) -> list[Row]:
        statement = f"""SELECT rowid AS number, key, folder FROM jobs
            WHERE rowid > ? AND {FINISHED} AND folder IS NOT NULL ORDER BY rowid LIMIT ?"""
        return self._db.rows(statement, number, limit)
