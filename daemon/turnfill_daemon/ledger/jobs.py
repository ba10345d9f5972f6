"""The ledger's jobs: one for each version of an export, from its spooling to its result."""

import json
import time
from dataclasses import dataclass, fields
from enum import StrEnum

from turnfill.results.folder import Source
from turnfill_daemon.ledger.database import Database, Row
from turnfill_daemon.output.outcome import Outcome

UNFINISHED = "state IN ('waiting', 'queued', 'running')"
FINISHED = "state IN ('ok', 'review', 'failed')"


class JobState(StrEnum):
    WAITING = "waiting"  # spooled, and not yet with the broker
    QUEUED = "queued"
    RUNNING = "running"
    OK = "ok"
    REVIEW = "review"
    FAILED = "failed"
    VOID = "void"  # neither a spool entry nor a result is left


@dataclass(frozen=True)
class Job:
    key: str
    path: str
    sha256: str | None
    folder: str | None
    supersedes: str | None
    state: str
    is_current: bool
    is_live: bool
    is_map: bool
    points: int
    seen: float
    due: float
    delivery: int
    attempts: int
    interruptions: int
    code: str | None
    cause: str | None

    @property
    def is_sent(self) -> bool:
        return self.state in (JobState.QUEUED, JobState.RUNNING)

    @property
    def is_unfinished(self) -> bool:
        return self.is_sent or self.state == JobState.WAITING

    @property
    def is_finished(self) -> bool:
        return not self.is_unfinished and self.state != JobState.VOID


_COLUMNS = ", ".join(each.name for each in fields(Job))


def outcome_of(row: Row) -> Outcome:
    return Outcome.from_json(row["outcome"])


class Jobs:
    def __init__(self, database: Database) -> None:
        self._db = database

    def get(self, key: str) -> Job | None:
        return next(iter(self._select("key = ?", key)), None)

    def current(self, path: str) -> Job | None:
        return next(iter(self._select("path = ? AND is_current", path)), None)

    def unfinished(self) -> list[Job]:
        """Few, since reading keeps only a little ahead of the workers."""
        return self._select(UNFINISHED)

    def recipe(self, key: str) -> Row | None:
        """For the failed result of a job that is given up."""
        stored = self._db.rows("SELECT recipe FROM recipes WHERE key = ?", key)
        return json.loads(stored[0]["recipe"]) if stored else None

    def keep_recipe(self, key: str, described: Row) -> None:
        self._db.change("INSERT OR REPLACE INTO recipes VALUES (?, ?)", key, json.dumps(described))

    def make_current(self, source: Source, folder: str | None, seen: float) -> None:
        """Adds the job, as void, if it is new."""
        path = source.path_relative_to_inbox
        statement = """
            INSERT INTO jobs (key, path, sha256, folder, supersedes, seen, state, is_current)
            VALUES (?, ?, ?, ?, ?, ?, 'void', 1)
            ON CONFLICT (key) DO UPDATE SET is_current = 1, seen = excluded.seen,
                folder = excluded.folder, supersedes = excluded.supersedes"""
        with self._db.transaction():
            self._db.change("UPDATE jobs SET is_current = 0 WHERE path = ? AND is_current", path)
            values = source.key, path, source.sha256, folder, source.supersedes, seen
            self._db.change(statement, *values)

    def finish(self, key: str, outcome: Outcome, finished: float | None = None) -> None:
        with self._db.transaction():
            self._db.change("DELETE FROM recipes WHERE key = ?", key)
            self.update(
                key,
                state=outcome.status,
                folder=outcome.folder,
                outcome=outcome.to_json(),
                finished=time.time() if finished is None else finished,
                attempts=0,
                interruptions=0,
                code=None,
                cause=None,
            )

    def void(self, key: str) -> None:
        self.update(key, state=JobState.VOID, finished=None, outcome=None)

    def update(self, key: str, /, **values: object) -> None:
        columns = ", ".join(f"{name} = ?" for name in values)
        self._db.change(f"UPDATE jobs SET {columns} WHERE key = ?", *values.values(), key)

    def _select(self, condition: str, *values: object) -> list[Job]:
        rows = self._db.rows(f"SELECT {_COLUMNS} FROM jobs WHERE {condition}", *values)
        return [Job(**row) for row in rows]
