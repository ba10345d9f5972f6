import sqlite3
from contextlib import closing

import pytest

from turnfill.data.errors import Reason, TurnfillError
from turnfill.results.folder import Source, result_folder, write_failure
from turnfill_daemon.inbox.settling import Settled
from turnfill_daemon.ledger.database import MIGRATIONS, open_ledger
from turnfill_daemon.ledger.exports import Exports
from turnfill_daemon.ledger.jobs import Jobs
from turnfill_daemon.ledger.rebuild import rebuild_if_new
from turnfill_daemon.ledger.views import View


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


def test_an_export_that_returns_unchanged_is_not_read_again(database):
    exports, name = Exports(database), "latin-\udce4.csv"
    exports.add([Settled(name, 1, 10, 5.0, True)], is_live=True)
    exports.mark_read(exports.next_unread(backlog=False, slow=False, but=[]), "flags")
    exports.mark_absent([name])
    assert exports.signatures() == {}
    exports.add([Settled(name, 1, 10, 6.0, True)], is_live=True)
    assert (exports.signatures(), exports.has_unread()) == ({name: 1}, False)


def test_a_version_that_settles_during_a_read_stays_unread(database):
    exports = Exports(database)
    exports.add([Settled("part.csv", 1, 10, 5.0, True)], is_live=False)
    being_read = exports.next_unread(backlog=True, slow=True, but=[])
    exports.add([Settled("part.csv", 2, 10, 6.0, True)], is_live=False)
    exports.mark_read(being_read, "flags")
    assert exports.next_unread(backlog=True, slow=True, but=[]).signature == 2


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
    assert Jobs(database).current("sub/part.csv").key == "a" * 64
    assert View(database).statuses() == {"ok": 0, "review": 0, "failed": 1}
    assert View(database).is_result("sub/part.csv-bbbbbbbb")


def test_what_runs_at_every_turn_or_request_never_walks_the_history(path, database):
    statements = []
    database._connection.set_trace_callback(statements.append)
    view, exports, jobs = View(database), Exports(database), Jobs(database)
    jobs.unfinished(), jobs.current("a"), exports.has_unread(), exports.count_unread_live()
    exports.next_unread(backlog=True, slow=False, but=[])
    view.backlog(), view.statuses(), view.latest(5), view.latest(5, "failed"), view.is_result("a")
    assert len(statements) > 10
    with closing(sqlite3.connect(path)) as connection:
        for statement in statements:
            plan = [row[3] for row in connection.execute(f"EXPLAIN QUERY PLAN {statement}")]
            assert "INDEX" in plan[0], statement
