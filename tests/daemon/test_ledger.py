import re
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import turnfill_daemon
from turnfill.data.errors import Reason, TurnfillError
from turnfill.results.folder import Source, result_folder, write_failure
from turnfill_daemon.inbox.capture import Capture
from turnfill_daemon.ledger.captures import Captures, Lane
from turnfill_daemon.ledger.database import MIGRATIONS, open_ledger
from turnfill_daemon.ledger.exports import Exports
from turnfill_daemon.ledger.jobs import Jobs
from turnfill_daemon.ledger.rebuild import rebuild_if_new
from turnfill_daemon.ledger.views import View
from turnfill_daemon.output.outcome import Outcome


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a ledger?.sqlite"


@pytest.fixture
def database(path):
    with closing(open_ledger(path)) as database:
        yield database


def test_a_migration_keeps_the_rows_and_an_older_turnfill_then_refuses(path, database):
    database.set_note("kept", "yes")
    with closing(open_ledger(path, [*MIGRATIONS, "ALTER TABLE notes ADD more DEFAULT 7"])) as newer:
        assert newer.rows("SELECT * FROM notes") == [{"name": "kept", "value": "yes", "more": 7}]
    with pytest.raises(TurnfillError, match="Upgrade turnfill"):
        open_ledger(path)


def test_a_migration_that_fails_changes_nothing(path, database):
    with pytest.raises(TurnfillError):
        open_ledger(path, [*MIGRATIONS, "DROP TABLE notes; DROP TABLE absent"])
    assert (database.version(), database.note("any")) == (len(MIGRATIONS), None)


def test_what_the_first_ledger_had_unread_is_still_to_be_read(path):
    with closing(open_ledger(path, MIGRATIONS[:1])) as old:
        statement = "INSERT INTO exports (path, signature, size, seen, is_live, is_unread) VALUES"
        old.change(f"{statement} (?, 1, 9, 0, 1, 1), ('read.csv', 2, 9, 0, 0, 0)", "\udce4.csv")
    with closing(open_ledger(path)) as database:
        assert Exports(database).signatures() == {"\udce4.csv": 1, "read.csv": 2}
        assert read_all(Captures(database)) == [("\udce4.csv", 1)]


def test_no_statement_needs_a_later_sqlite_than_the_3_34_of_rhel_9():
    later = r"ON CONFLICT\s+DO|RETURNING|DROP COLUMN|MATERIALIZED|\bSTRICT\b|(RIGHT|FULL) JOIN|->>"
    later += r"|unixepoch\(|DISTINCT FROM"
    sources = Path(turnfill_daemon.__file__).parent.rglob("*.py")
    assert [source.name for source in sources if re.search(later, source.read_text())] == []


def read_all(captures):
    order = []
    while unread := captures.next_unread([Lane.BACKLOG, Lane.BATCH], slow=True, but=[]):
        captures.mark_read(unread, None)
        order.append((unread.path, unread.signature))
    return order


def test_lanes_are_read_by_urgency_and_the_contents_of_one_name_in_their_order(database):
    captures = Captures(database)
    lanes = Lane.BACKLOG, Lane.BACKLOG, Lane.BACKLOG, Lane.BATCH, Lane.LIVE
    for seen, (name, lane) in enumerate(zip("abbcd", lanes, strict=True)):
        captures.add(Capture("", name, seen, True, 0, 9, 0, 0, signature=seen), lane)
    assert read_all(captures) == [("d", 4), ("b", 1), ("b", 2), ("a", 0), ("c", 3)]


@pytest.mark.parametrize(
    ("ends", "standing"),
    [
        ([("a", "fail"), ("b", "pass")], ["fail", "pass"]),
        ([("b", "pass"), ("a", "fail")], ["fail", "pass"]),
        ([("a", "pass"), ("b", "fail")], ["fail"]),
        ([("a", "fail"), ("b", "fail")], ["fail"]),
    ],
)
def test_a_fail_stands_when_a_sidecar_judges_its_part_again(database, ends, standing):
    jobs = Jobs(database)
    for key in "ab":
        jobs.make_current(Source("part.csv", "bytes", key), key, 0.0, keep_fail=True)
    for key, verdict in ends:
        jobs.finish(key, Outcome("part.csv", key, "ok", verdict=verdict))
    assert sorted(outcome.verdict for outcome, _ in View(database).latest(9)) == standing


def test_a_rebuild_takes_this_stations_results_and_passes_over_damaged_ones(tmp_path, database):
    out = tmp_path / "out"
    sources = [Source("sub/part.csv", None, digit * 64, "here") for digit in "ba"]
    sources += [
        Source("foreign.csv", None, "c" * 64, "there"),
        Source("x.csv", None, "d" * 64, "here"),
    ]
    for source in sources:
        write_failure(result_folder(out, source), source, [Reason("code", "Why.")])
    (result_folder(out, sources[-1]) / "result.json").write_text("{")
    rebuild_if_new(database, out, "here")
    assert Jobs(database).latest("sub/part.csv").key == "a" * 64
    assert View(database).statuses() == {"ok": 0, "review": 0, "failed": 2}
    assert View(database).is_result("sub/part.csv-bbbbbbbb")


def test_what_runs_at_every_turn_or_request_never_walks_the_history(path, database):
    statements = []
    database._connection.set_trace_callback(statements.append)
    view, captures, jobs = View(database), Captures(database), Jobs(database)
    jobs.unfinished(), jobs.latest("a"), captures.has_unread(), captures.count_unread_live()
    captures.next_unread([Lane.BACKLOG], slow=False, but=[]), captures.spent(0)
    view.backlog(), view.statuses(), view.latest(5), view.latest(5, "failed"), view.is_result("a")
    assert len(statements) > 10
    with closing(sqlite3.connect(path)) as connection:
        for statement in statements:
            plan = [row[3] for row in connection.execute(f"EXPLAIN QUERY PLAN {statement}")]
            assert "INDEX" in plan[0], statement
