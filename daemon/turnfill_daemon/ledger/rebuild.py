"""Fills a new ledger from the results that are there."""

import logging
import os
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from turnfill.data.errors import TurnfillError
from turnfill.results.folder import KEY_DIGITS, SUMMARY, Source, read_summary
from turnfill_daemon.ledger.database import Database
from turnfill_daemon.ledger.jobs import Jobs
from turnfill_daemon.output.outcome import Outcome

log = logging.getLogger(__name__)

_MARK_NEWEST = """UPDATE jobs SET {} = 1
    WHERE key IN (SELECT key FROM (SELECT key, max(finished) FROM jobs GROUP BY {}))"""


def rebuild_if_new(database: Database, out: Path, station: str) -> None:
    """Each export is then hashed once more, and fitted only if no result matches it."""
    if database.note("rebuilt"):
        return
    jobs, count = Jobs(database), 0
    with database.transaction():
        for folder in _result_folders(out):
            try:
                count += _take(jobs, folder, folder.relative_to(out).as_posix(), station)
            except (OSError, ValueError, KeyError, TypeError, TurnfillError) as error:
                log.warning("%s is left out of the ledger: %r", folder, error)
        database.change("UPDATE jobs SET is_current = 0, is_latest = 0")
        database.change(_MARK_NEWEST.format("is_current", "part"))
        database.change(_MARK_NEWEST.format("is_latest", "path"))
        database.set_note("rebuilt", "yes")
    if count:
        log.info("The ledger was rebuilt from %d results", count)


def _take(jobs: Jobs, folder: Path, name: str, station: str) -> bool:
    summary = read_summary(folder)
    if summary["station"] != station or not name.endswith(summary["key"][:KEY_DIGITS]):
        return False
    outcome = Outcome.of(name, summary)
    finished = datetime.fromisoformat(summary["written_at"]).timestamp()
    key = summary["key"]
    source = Source(outcome.path, summary["source_sha256"], key, station, summary["supersedes"])
    jobs.make_current(source, name, finished)
    jobs.finish(key, outcome, finished)
    return True


def _result_folders(out: Path) -> Iterator[Path]:
    for folder, inner, files in os.walk(out):
        inner[:] = [name for name in inner if not name.startswith(".")]
        if SUMMARY in files:
            yield Path(folder)
