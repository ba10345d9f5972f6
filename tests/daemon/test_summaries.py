import csv
import logging

import pytest
from prometheus_client import CollectorRegistry

from turnfill.data.errors import Reason
from turnfill_daemon.cli import progress
from turnfill_daemon.output.outcome import Outcome, Tally
from turnfill_daemon.output.summary_csv import as_text, write_summary_table
from turnfill_daemon.web.metrics import StationMetrics


@pytest.mark.parametrize(
    ("results", "plain", "checked"),
    [
        ([("ok", "pass"), ("ok", "pass")], 0, 0),
        ([("ok", "pass"), ("review", "undecided")], 0, 3),
        ([("ok", "fail")], 0, 3),
        ([("ok", None)], 0, 3),
        ([("ok", "pass"), ("failed", None)], 1, 3),
        ([], 0, 3),
    ],
)
def test_exit_status(results, plain, checked):
    tally = Tally(Outcome("a", "a-0", status, verdict=verdict) for status, verdict in results)
    assert (tally.exit_status(check=False), tally.exit_status(check=True)) == (plain, checked)


@pytest.mark.parametrize("text", ["=1+1", "+a", "-a", "@SUM(A1)", " =1", "007", "1.5e3", "3/4"])
def test_text_stays_text_in_a_spreadsheet(text):
    assert as_text(text) == f"'{text}"


def test_the_table_survives_any_name_and_keeps_numbers_numbers(tmp_path):
    reasons = (Reason("code", 'Says "no",\nand more.'),)
    outcome = Outcome("a;=1\udce4 ü.csv", None, "review", reasons, log_likelihood_per_point=-1.5)
    write_summary_table(tmp_path, [outcome])
    with (tmp_path / "summary.csv").open(encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)
    assert row["source"] == "a;'=1\\udce4 ü.csv"
    assert (row["reasons"], row["log_likelihood_per_point"]) == ('Says "no",\\nand more.', "-1.5")


def test_a_gauge_never_shows_an_earlier_parts_value_as_the_latest():
    metrics = StationMetrics(registry := CollectorRegistry(), "here")
    shown = []
    for status, ra_um in [("ok", 0.5), ("failed", None), ("ok", None)]:
        metrics.count(Outcome("a", "a-0", status, ra_um=ra_um), seen=1.0, finished=2.0)
        shown.append(registry.get_sample_value("turnfill_ra_um", {"station": "here"}))
    assert shown == [0.5, 0.5, None]


def test_time_left_leaves_out_the_start(monkeypatch, caplog):
    with caplog.at_level(logging.INFO, "turnfill_daemon"), progress.showing_progress() as show:
        for now, done in [(0.0, 0), (60.0, 1), (80.0, 11)]:
            monkeypatch.setattr(progress.time, "monotonic", lambda now=now: now)
            show(done, 41)
    assert caplog.messages == ["11 of 41 done, 0:01:00 left"]
