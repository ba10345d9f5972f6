import json
import shutil
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import pytest

from benchmarks.service_rig import results
from turnfill_daemon.ledger.database import open_ledger
from turnfill_daemon.ledger.rebuild import rebuild_if_new
from turnfill_daemon.ledger.record import Record
from turnfill_daemon.ledger.record_view import FILTERS, Query, RecordView

RELEASED = Path(__file__).parents[2] / "released" / "station-3f57387.tar.gz"


def summaries(view, **equal):
    return [json.loads(view.summary_json(number)) for number in view.find(Query(equal))]


def verdicts(view, **equal):
    return [summary["verdict"] for summary in summaries(view, **equal)]


def test_each_content_under_one_name_is_a_part_and_a_job_that_ends_twice_is_one(line):
    first, second = line.add(2.0, path="part.csv"), line.add(0.8, path="part.csv")
    line.end(first), line.end(second)
    assert summaries(line.view) == [second, first]
    assert line.counts() == {"pass": 1, "fail": 1}


def test_a_part_that_is_judged_again_counts_once_and_its_pass_is_taken_back(line):
    for limit in (1.6, 0.4):
        line.add(0.8, limit, path="a.csv", content="same", serial="7")
    assert line.counts() == {"fail": 1}
    assert verdicts(line.view, serial="7") == ["fail", "pass"]
    assert verdicts(line.view, serial="7", verdict="pass") == []
    assert len(line.view.latest(10)) == 1


def test_a_fail_stays_among_the_rejected_whatever_follows(line):
    for limit in (0.4, 1.6):
        line.add(0.8, limit, path="a.csv", content="same")
    assert (
        verdicts(line.view, verdict="fail") == verdicts(line.view, disposition="fail") == ["fail"]
    )
    assert sum(line.counts().values()) == 1


def test_a_slow_job_does_not_overrule_the_later_one_of_its_part(line):
    lenient, strict = (line.begin(0.8, to, path="a", content="same", serial="7") for to in (2, 0.4))
    line.end(strict), line.end(lenient), line.end(lenient)
    assert verdicts(line.view, serial="7") == ["fail", "pass"]
    assert line.counts() == {"fail": 1}


def test_limits_that_are_put_back_bring_their_verdict_back(line):
    for limit in (0.4, 1.6, 0.4):
        line.add(0.8, limit, path="a.csv", content="same", serial="7")
    assert verdicts(line.view, serial="7")[0] == "fail"
    assert line.counts() == {"fail": 1}


def test_a_serials_last_measurement_comes_first_even_if_it_was_fitted_first(line):
    before_rework, after_rework = line.begin(0.8, serial="7"), line.begin(2.0, serial="7")
    line.end(after_rework), line.end(before_rework)
    assert verdicts(line.view, serial="7") == ["fail", "pass"]


@pytest.mark.parametrize("statement", ["DELETE FROM record", "UPDATE record SET verdict = 'pass'"])
def test_the_ledger_itself_refuses_to_take_a_verdict_out(line, statement):
    line.add(2.0)
    with pytest.raises(sqlite3.IntegrityError, match="only grows"):
        line.database.change(statement)


def test_no_question_reads_more_rows_as_the_record_grows(line):
    def steps():
        counted = []
        line.database._connection.set_progress_handler(lambda: counted.append(1), 10)
        for name, text in zip(FILTERS, ("1", "b", "p", "pass", "pass"), strict=True):
            line.view.find(Query({name: text}, limit=5))
        line.view.find(Query(limit=5, before=20)), line.view.find(Query(since=line.now))
        line.view.latest(5), line.view.latest_of("p", None, 5)
        line.view.processes(5), line.view.processes(5, "p")
        line.database._connection.set_progress_handler(None, 0)
        return len(counted)

    costs = []
    for count in (30, 600):
        for _ in range(count):
            line.add(part="p", batch="b", serial=f"{line.now}")
        costs.append(steps())
    assert costs[1] < 1.2 * costs[0]


@pytest.mark.parametrize("fate", ["upgraded", "lost"])
def test_a_released_stations_verdicts_enter_the_record(tmp_path, fate):
    with tarfile.open(RELEASED) as archive:
        archive.extractall(tmp_path, filter="data")
    out, ledger = tmp_path / "out", tmp_path / "state" / "ledger.sqlite"
    stored = {result["source"]: result for result in results(out)}
    folders = {source: result.pop("folder") for source, result in stored.items()}
    if fate == "lost":
        ledger.unlink()
    else:
        shutil.rmtree(folders["line/bad.csv"])  # collected by another program
    for _ in range(2):
        with closing(open_ledger(ledger)) as database:
            rebuild_if_new(database, out, "lathe")
            Record(database, "lathe").catch_up(out)
            view = RecordView(database)
            found = summaries(view)
            assert view.counts()["fail"] == 1
            assert view.latest_of(None, None, 9)
    assert sorted(summary["source"] for summary in found) == sorted(stored)
    for summary in found:
        original = stored[summary["source"]]
        assert (summary["key"], summary["verdict"]) == (original["key"], original["verdict"])
        assert summary == original or not folders[summary["source"]].exists()
