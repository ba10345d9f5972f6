"""Writes the record: every verdict, kept whatever becomes of its export, job and result folder."""

import json
import logging
import threading
import zlib
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from turnfill.data.errors import TurnfillError
from turnfill.recipe.name_pattern import IDENTITY
from turnfill.results.summary import Source, Summary, summarise_failure
from turnfill_daemon.ledger.database import Database
from turnfill_daemon.ledger.jobs import FINISHED, Job, Jobs, outcome_of
from turnfill_daemon.output.characteristics import characteristics_of
from turnfill_daemon.output.outcome import Outcome
from turnfill_daemon.output.storage import summary_if_any

log = logging.getLogger(__name__)

_JOBS_A_TRANSACTION = 500


class Record:
    def __init__(self, database: Database, station: str) -> None:
        self._db, self._station = database, station

    def add(self, job: Job, outcome: Outcome, finished: float) -> None:
        """A job may end twice with the same result, which is entered once."""
        summary = outcome.summary or self._summary_from_ledger(job, outcome, finished)
        part = job.path, job.part
        statement = """SELECT number, key, disposition, exported FROM record
            WHERE source = ? AND content = ? AND NOT is_replaced"""
        standing = next(self._db.each(statement, *part), None)
        if standing and (standing["key"], standing["disposition"]) == (
            job.key,
            outcome.disposition,
        ):
            return
        # A job that a later one of the same part has overtaken must not have the last word.
        is_overtaken = standing is not None and not job.is_current
        statement = "SELECT 1 FROM record WHERE key = ? AND disposition = ?"
        is_known = bool(self._db.rows(statement, job.key, outcome.disposition))
        if is_known and is_overtaken:
            return
        # A verdict that comes to stand again, as when a sidecar is put back, is the newest anew.
        written = (
            finished if is_known else datetime.fromisoformat(summary["written_at"]).timestamp()
        )
        identity = summary.get("identity") or {}
        row = {
            "key": job.key,
            "source": part[0],
            "content": part[1],
            "exported": standing["exported"] if standing else job.seen,
            "written": written,
            "verdict": outcome.verdict,
            "disposition": outcome.disposition,
            **{name: identity.get(name) for name in IDENTITY},
            "is_replaced": is_overtaken,
            "characteristics": json.dumps(characteristics_of(summary)),
            "outcome": outcome.to_json(),
        }
        deflated = zlib.compress(json.dumps(summary, separators=(",", ":")).encode())
        with self._db.transaction():
            if standing and not is_overtaken:
                statement = "UPDATE record SET is_replaced = 1 WHERE number = ?"
                self._db.change(statement, standing["number"])
            statement = (
                f"INSERT INTO record ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
            )
            self._db.change(statement, *row.values())
            self._db.change(
                "INSERT INTO record_summaries VALUES (last_insert_rowid(), ?)", deflated
            )

    def catch_up(self, out: Path) -> None:
        """Enters the finished jobs that it lacks: all, after an upgrade or a rebuilt ledger."""
        statement = f"""SELECT key FROM jobs WHERE {FINISHED}
            AND NOT EXISTS (SELECT 1 FROM record WHERE record.key = jobs.key)
            ORDER BY is_current, finished"""
        keys = [row["key"] for row in self._db.each(statement)]
        if keys:
            log.info("Results to enter into the record: %d", len(keys))
        for start in range(0, len(keys), _JOBS_A_TRANSACTION):
            with self._db.transaction():
                for key in keys[start : start + _JOBS_A_TRANSACTION]:
                    self._add_finished(key, out)

    def _add_finished(self, key: str, out: Path) -> None:
        job = Jobs(self._db).get(key)
        assert job is not None
        (row,) = self._db.rows("SELECT outcome, finished FROM jobs WHERE key = ?", key)
        try:
            summary = summary_if_any(out / job.folder) if job.folder else None
        except (OSError, TurnfillError) as error:
            log.warning("%s enters the record at a later start: %s", job.folder, error)
            return
        outcome = Outcome.of(job.folder, summary) if job.folder and summary else outcome_of(row)
        self.add(replace(job, is_current=True), outcome, row["finished"])  # they come in order

    def _summary_from_ledger(self, job: Job, outcome: Outcome, finished: float) -> Summary:
        """For a result that has no folder, or whose folder was gone before there was a record."""
        source = Source(job.path, job.sha256, job.key, self._station, job.supersedes)
        return summarise_failure(source, outcome.reasons, None) | {
            "written_at": datetime.fromtimestamp(finished, UTC).isoformat(timespec="milliseconds"),
            "status": outcome.status,
            "verdict": outcome.verdict,
        }


class Growth:
    """Lets other threads wait for the record's next entry."""

    def __init__(self) -> None:
        self.count = 0
        self._condition = threading.Condition()

    def announce(self) -> None:
        with self._condition:
            self.count += 1
            self._condition.notify_all()

    def wait(self, count: int, seconds: float) -> bool:
        """`count` is what it was before the caller last looked."""
        with self._condition:
            return self._condition.wait_for(lambda: self.count != count, seconds)
