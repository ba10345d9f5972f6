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
    part: str  # the key of the first job that judged this part
    size: int | None
    mtime_ns: int | None
    is_current: bool  # it stands for its part
    is_latest: bool  # of its path
    is_live: bool
    is_batch: bool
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

    def latest(self, path: str) -> Job | None:
        return next(iter(self._select("path = ? AND is_latest", path)), None)

    def has_many_parts(self, path: str) -> bool:
        statement = "SELECT DISTINCT part FROM jobs WHERE path = ? LIMIT 2"
        return len(self._db.rows(statement, path)) > 1

    def outcome(self, key: str) -> Outcome | None:
        rows = self._db.rows(f"SELECT outcome FROM jobs WHERE key = ? AND {FINISHED}", key)
        return outcome_of(rows[0]) if rows else None

    def verdict(self, key: str) -> str | None:
        return outcome.verdict if (outcome := self.outcome(key)) else None

    def unfinished(self) -> list[Job]:
        """Few, since reading keeps only a little ahead of the workers."""
        return self._select(UNFINISHED)

    def recipe(self, key: str) -> Row | None:
        """For the failed result of a job that is given up."""
        stored = self._db.rows("SELECT recipe FROM recipes WHERE key = ?", key)
        return json.loads(stored[0]["recipe"]) if stored else None

    def keep_recipe(self, key: str, described: Row) -> None:
        self._db.change("INSERT OR REPLACE INTO recipes VALUES (?, ?)", key, json.dumps(described))

    def make_current(
        self,
        source: Source,
        folder: str | None,
        seen: float,
        part: str | None = None,
        *,
        is_latest: bool = True,
        keep_fail: bool = False,
    ) -> None:
        """Adds the job, as void, if it is new. With no `part`, equal bytes are one part."""
        path = source.path_relative_to_inbox
        statement = """
            INSERT INTO jobs (key, path, sha256, folder, supersedes, seen, part, state)
            VALUES (?, ?, ?, ?, ?, ?, ?, 'void')
            ON CONFLICT (key) DO UPDATE
            SET seen = excluded.seen, folder = excluded.folder, supersedes = excluded.supersedes"""
        with self._db.transaction():
            if part is None:
                alike = self._select("path = ? AND sha256 = ? LIMIT 1", path, source.sha256)
                part = alike[0].part if alike else source.key
            values = source.key, path, source.sha256, folder, source.supersedes, seen, part
            self._db.change(statement, *values)
            for other in self._others_of_part(source.key):
                if other.is_current and not (keep_fail and self.verdict(other.key) == "fail"):
                    self.update(other.key, is_current=False)
            if is_latest:
                self._db.change("UPDATE jobs SET is_latest = 0 WHERE path = ? AND is_latest", path)
                self.update(source.key, is_latest=True)
            self.update(source.key, is_current=True)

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
            if outcome.verdict == "fail":
                self._keep_in_sight(key)

    def _keep_in_sight(self, key: str) -> None:
        """A fail stands, once, even if a new sidecar has had its part judged again meanwhile."""
        others, job = self._others_of_part(key), self.get(key)
        if job and all(other.sha256 == job.sha256 for other in others if other.is_current):
            self.update(key, is_current=True)
            for other in others:
                if self.verdict(other.key) == "fail":
                    self.update(other.key, is_current=False)

    def _others_of_part(self, key: str) -> list[Job]:
        condition = "(path, part) = (SELECT path, part FROM jobs WHERE key = ?) AND key != ?"
        return self._select(condition, key, key)

    def void(self, key: str) -> None:
        self.update(key, state=JobState.VOID, finished=None, outcome=None)

    def update(self, key: str, /, **values: object) -> None:
        columns = ", ".join(f"{name} = ?" for name in values)
        self._db.change(f"UPDATE jobs SET {columns} WHERE key = ?", *values.values(), key)

    def _select(self, condition: str, *values: object) -> list[Job]:
        rows = self._db.rows(f"SELECT {_COLUMNS} FROM jobs WHERE {condition}", *values)
        return [Job(**row) for row in rows]
