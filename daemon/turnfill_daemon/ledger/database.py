"""Opens the ledger, and brings an older one up to date."""

import logging
import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from turnfill.data.errors import TurnfillError
from turnfill_daemon.ledger.capture_schema import CAPTURE_SCHEMA
from turnfill_daemon.ledger.record_schema import RECORD_SCHEMA

log = logging.getLogger(__name__)

Row = dict[str, Any]

# Step n takes a ledger from version n to n + 1. Add steps; never change one that was released.
MIGRATIONS = [
    """
    CREATE TABLE notes (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;

    CREATE TABLE exports (
        path TEXT PRIMARY KEY,
        signature INTEGER,                      -- of the export and its sidecar, when they settled
        size INTEGER NOT NULL,
        seen REAL NOT NULL,
        is_live INTEGER NOT NULL,               -- goes ahead of the backlog
        is_present INTEGER NOT NULL DEFAULT 1,
        is_unread INTEGER NOT NULL DEFAULT 1,
        is_redo INTEGER NOT NULL DEFAULT 0,     -- take today's recipe, and replace a failure
        attempts INTEGER NOT NULL DEFAULT 0,    -- at reading
        due REAL NOT NULL DEFAULT 0,
        code TEXT,                              -- of the last attempt that went wrong
        cause TEXT,
        flags TEXT                              -- a digest of the flags under which it was read
    ) WITHOUT ROWID;
    CREATE INDEX unread ON exports (is_live DESC, seen DESC, path) WHERE is_unread AND is_present;

    CREATE TABLE jobs (
        key TEXT NOT NULL UNIQUE,
        path TEXT NOT NULL,
        sha256 TEXT,
        folder TEXT,
        supersedes TEXT,
        state TEXT NOT NULL,                    -- see jobs.JobState
        is_current INTEGER NOT NULL DEFAULT 0,  -- the newest job of its export
        is_live INTEGER NOT NULL DEFAULT 0,
        is_map INTEGER NOT NULL DEFAULT 0,
        points INTEGER NOT NULL DEFAULT 0,
        seen REAL NOT NULL,
        due REAL NOT NULL DEFAULT 0,
        delivery INTEGER NOT NULL DEFAULT 0,
        attempts INTEGER NOT NULL DEFAULT 0,
        interruptions INTEGER NOT NULL DEFAULT 0,
        worker TEXT,
        code TEXT,
        cause TEXT,
        finished REAL,
        outcome TEXT                            -- JSON
    );
    CREATE UNIQUE INDEX newest ON jobs (path) WHERE is_current;
    CREATE INDEX unfinished ON jobs (seen) WHERE state IN ('waiting', 'queued', 'running');
    CREATE INDEX latest ON jobs (finished) WHERE is_current;
    CREATE INDEX by_state ON jobs (state, finished) WHERE is_current;

    -- Of unfinished jobs. In their own rows, each would leave a hole of twice the rest.
    CREATE TABLE recipes (key TEXT PRIMARY KEY, recipe TEXT NOT NULL);
    """,
    RECORD_SCHEMA,
    CAPTURE_SCHEMA,
]


class Database:
    def __init__(self, path: Path, *, read_only: bool = False) -> None:
        address = f"{path.absolute().as_uri()}?mode={'ro' if read_only else 'rwc'}"
        self._connection = sqlite3.connect(address, uri=True, isolation_level=None, timeout=10)

    def each(self, statement: str, *values: object) -> Iterator[Row]:
        cursor = self._connection.execute(statement, [_stored(value) for value in values])
        names = [column[0] for column in cursor.description]
        return (dict(zip(names, map(_restored, row), strict=True)) for row in cursor)

    def rows(self, statement: str, *values: object) -> list[Row]:
        return list(self.each(statement, *values))

    def blob(self, statement: str, *values: object) -> bytes:
        """`rows` would take it for a file name."""
        return self._connection.execute(statement, values).fetchone()[0]

    def change(self, statement: str, *values: object) -> int:
        """Returns the number of rows changed."""
        return self._connection.execute(statement, [_stored(value) for value in values]).rowcount

    @contextmanager
    def transaction(self) -> Iterator[None]:
        if self._connection.in_transaction:
            yield
            return
        with self._connection:
            self._connection.execute("BEGIN")
            yield

    def note(self, name: str) -> str | None:
        found = self.rows("SELECT value FROM notes WHERE name = ?", name)
        return found[0]["value"] if found else None

    def set_note(self, name: str, value: str) -> None:
        self.change("INSERT OR REPLACE INTO notes VALUES (?, ?)", name, value)

    def version(self, steps: Sequence[str] = MIGRATIONS) -> int:
        version: int = self._connection.execute("PRAGMA user_version").fetchone()[0]
        if version > len(steps):
            cause = f"the ledger has version {version}, and this turnfill knows {len(steps)}"
            remedy = "Upgrade turnfill, or name a new --state to rebuild it from the results"
            raise TurnfillError("ledger_version", cause, remedy)
        return version

    def prepare(self, steps: Sequence[str]) -> None:
        version = self.version(steps)
        if (finding := self._connection.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise sqlite3.DatabaseError(finding)
        self._connection.execute("PRAGMA journal_mode = WAL").fetchone()
        for reached, step in enumerate(steps[version:], version + 1):
            script = f"BEGIN; {step}; PRAGMA user_version = {reached}; COMMIT"
            self._connection.executescript(script)

    def close(self) -> None:
        self._connection.close()


def open_ledger(path: Path, steps: Sequence[str] = MIGRATIONS) -> Database:
    """For the one daemon that holds the state's lock. A damaged ledger is set aside."""
    try:
        with closing(Database(path)) as trial:
            trial.prepare(steps)
    except sqlite3.OperationalError as error:
        remedy = "Name a --state on a local disk that has room"
        raise TurnfillError("no_ledger", str(error), remedy, str(path)) from None
    except sqlite3.DatabaseError as error:
        log.warning("The ledger is damaged (%s), and is rebuilt from the results", error)
        path.replace(path.with_suffix(".damaged"))
        for ending in ("-wal", "-shm"):
            path.with_name(path.name + ending).unlink(missing_ok=True)
        return open_ledger(path, steps)
    database = Database(path)
    # A power cut may cost the last commits and never the file. The results make up for them.
    database.change("PRAGMA synchronous = NORMAL")
    database.change("PRAGMA cache_size = 64")  # pages; the system caches the file anyway
    return database


def _stored(value: object) -> object:
    """A file name need not be UTF-8, which SQLite's text must be."""
    if isinstance(value, str) and not value.isascii():
        try:
            value.encode()
        except UnicodeEncodeError:
            return os.fsencode(value)
    return value


def _restored(value: object) -> object:
    return os.fsdecode(value) if isinstance(value, bytes) else value
