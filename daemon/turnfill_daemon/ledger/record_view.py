"""Reads the record, beside the daemon that writes it. No question walks the whole of it."""

import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field

from turnfill.recipe.name_pattern import IDENTITY
from turnfill_daemon.ledger.database import Database, Row
from turnfill_daemon.ledger.jobs import outcome_of
from turnfill_daemon.output.characteristics import Characteristic
from turnfill_daemon.output.outcome import DISPOSITIONS, Outcome

FILTERS = ("serial", "batch", "part", "verdict", "disposition")  # the narrowest first


@dataclass(frozen=True)
class Query:
    equal: Mapping[str, str] = field(default_factory=dict)  # by a name of FILTERS
    since: float | None = None
    before: int | None = None  # the number of the entry with which the last page ended
    limit: int = 100


@dataclass(frozen=True)
class Entry:
    number: int
    outcome: Outcome
    exported: float  # seconds since the epoch
    identity: Mapping[str, str | None]
    characteristics: Mapping[str, Characteristic]
    is_replaced: bool = False


class RecordView:
    def __init__(self, database: Database) -> None:
        self._db = database

    def last_number(self) -> int:
        return self._db.rows("SELECT coalesce(max(number), 0) AS n FROM record")[0]["n"]

    def find(self, query: Query) -> list[int]:
        """The entries' numbers, the newest first."""
        filters = [name for name in FILTERS if name in query.equal]
        conditions = [f"{name} = ?" for name in filters]
        values: list[object] = [query.equal[name] for name in filters]
        if {"verdict", "disposition"} & query.equal.keys() and "fail" not in (
            query.equal.get("verdict"),
            query.equal.get("disposition"),
        ):
            conditions.append("NOT is_replaced")  # a pass can be taken back; a fail stays in sight
        if query.since is not None:
            conditions.append("written >= ?")
            values.append(query.since)
        # A backlog is not fitted in order, and a serial's last measurement is what counts.
        order = ["exported", "-is_replaced"] if "serial" in filters else ["written"]
        if query.before is not None:
            for columns, sign in ((order[0], "<="), (", ".join([*order, "number"]), "<")):
                conditions.append(
                    f"({columns}) {sign} (SELECT {columns} FROM record WHERE number = ?)"
                )
                values.append(query.before)
        statement = f"""SELECT number FROM record INDEXED BY record_{[*filters, "written"][0]}
            WHERE {" AND ".join(conditions) or 1}
            ORDER BY {" DESC, ".join(order)} DESC, number DESC LIMIT ?"""
        return [row["number"] for row in self._db.each(statement, *values, query.limit)]

    def summary_json(self, number: int) -> bytes:
        statement = "SELECT summary FROM record_summaries WHERE number = ?"
        return zlib.decompress(self._db.blob(statement, number))

    def entries(self, query: Query) -> list[Entry]:
        return [self._select("WHERE number = ?", number)[0] for number in self.find(query)]

    def latest(self, limit: int) -> list[Entry]:
        """The standing verdicts of the parts that were exported last, the newest first."""
        return self._select(f"INDEXED BY record_exported WHERE {_STANDING_NEWEST_FIRST}", limit)

    def latest_of(self, part: str | None, machine: str | None, limit: int) -> list[Entry]:
        clauses = (
            f"INDEXED BY record_trend WHERE part IS ? AND machine IS ? AND {_STANDING_NEWEST_FIRST}"
        )
        return self._select(clauses, part, machine, limit)

    def processes(self, among: int, part: str | None = None) -> list[tuple[str | None, str | None]]:
        """Part number and machine of the last so many parts, or of so many of one number."""
        clauses = f"record_exported WHERE {_STANDING_NEWEST_FIRST}"
        values: list[object] = [among]
        if part is not None:
            clauses, values = (
                "record_part WHERE part = ? ORDER BY written DESC LIMIT ?",
                [part, among],
            )
        statement = f"""SELECT part, machine
            FROM (SELECT part, machine, exported FROM record INDEXED BY {clauses})
            GROUP BY part, machine ORDER BY max(exported) DESC"""
        return [(row["part"], row["machine"]) for row in self._db.each(statement, *values)]

    def counts(self, since: float = 0.0) -> dict[str, int]:
        """Each part once, by its standing verdict."""
        statement = """SELECT count(*) AS n FROM record INDEXED BY record_disposition
            WHERE disposition = ? AND written >= ? AND NOT is_replaced"""
        return {each: self._db.rows(statement, each, since)[0]["n"] for each in DISPOSITIONS}

    def _select(self, clauses: str, *values: object) -> list[Entry]:
        return list(map(_entry, self._db.each(f"SELECT * FROM record {clauses}", *values)))


_STANDING_NEWEST_FIRST = "NOT is_replaced ORDER BY exported DESC, number DESC LIMIT ?"


def _entry(row: Row) -> Entry:
    stored = json.loads(row["characteristics"])
    return Entry(
        row["number"],
        outcome_of(row),
        row["exported"],
        {name: row[name] for name in IDENTITY},
        {name: Characteristic(*each) for name, each in stored.items()},
        bool(row["is_replaced"]),
    )
