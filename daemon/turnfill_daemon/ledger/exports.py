"""The ledger's exports: each name in the inbox, as it was last seen."""

from collections.abc import Iterable

from turnfill_daemon.inbox.capture import Capture
from turnfill_daemon.inbox.pairing import REMEMBERED_PAIRS, Pair
from turnfill_daemon.ledger.database import Database


class Exports:
    def __init__(self, database: Database) -> None:
        self._db = database

    def signatures(self) -> dict[str, int]:
        rows = self._db.each("SELECT path, signature FROM exports WHERE is_present")
        return {row["path"]: row["signature"] for row in rows}

    def pairs(self) -> dict[str, Pair]:
        """Of the latest names that have had a sidecar, the oldest first."""
        statement = """SELECT path, mtime_ns, sidecar_mark, has_own_sidecar FROM exports
            WHERE sidecar_mark IS NOT NULL ORDER BY seen DESC LIMIT ?"""
        return {
            row["path"]: Pair(row["mtime_ns"], row["sidecar_mark"], bool(row["has_own_sidecar"]))
            for row in reversed(self._db.rows(statement, REMEMBERED_PAIRS))
        }

    def note(self, capture: Capture) -> None:
        statement = """
            INSERT INTO exports (path, signature, size, seen, file_id, is_batch)
            VALUES (?, ?, ?, ?, ?, ?)
            ON CONFLICT (path) DO UPDATE SET is_present = 1,
                signature = excluded.signature, size = excluded.size, seen = excluded.seen,
                file_id = excluded.file_id, is_batch = excluded.is_batch"""
        values = capture.size, capture.seen, capture.file_id, capture.is_batch
        self._db.change(statement, capture.path, capture.signature, *values)
        if capture.sidecar_mark is not None:
            statement = """UPDATE exports SET mtime_ns = ?, sidecar_mark = ?, has_own_sidecar = ?
                WHERE path = ?"""
            pair = capture.mtime_ns, capture.sidecar_mark, capture.has_own_sidecar
            self._db.change(statement, *pair, capture.path)

    def mark_absent(self, paths: Iterable[str]) -> None:
        for path in paths:
            self._db.change("UPDATE exports SET is_present = 0 WHERE path = ?", path)

    def holds(self, capture: Capture) -> bool:
        """Whether that very file is in the inbox, under whatever name."""
        statement = "SELECT 1 FROM exports WHERE file_id = ? AND is_present"
        return bool(self._db.rows(statement, capture.file_id))

    def note_flags(self, path: str, flags: str, *, keep: bool) -> None:
        statement = """UPDATE exports SET flags = coalesce(CASE WHEN ? THEN flags END, ?)
            WHERE path = ?"""
        self._db.change(statement, keep, flags, path)
