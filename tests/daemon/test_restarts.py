"""Stopping and starting again: nothing is repeated, nothing is missed, nothing is left behind."""

import os
import shutil
import signal
from contextlib import suppress

import psutil
import pytest

from benchmarks.service_rig import wait_for
from tests.daemon.lines import BAD, FILTER, new_part, verdicts
from tests.daemon.sites import assert_one_whole_result_each, table


def test_a_restart_repeats_no_job_and_picks_up_what_arrived_meanwhile(site):
    site.drop("before.csv")
    site.drop("bad.csv", "")
    first = site.run()
    wait_for(lambda: first.metric("jobs_total") == 2)
    gain = first.metric("likelihood_gain")
    assert len(first.family()) >= 5
    os.killpg(first.process.pid, signal.SIGINT)  # as Ctrl-C does
    assert first.process.wait(120) == 0
    wait_for(lambda: not first.family())
    assert "Traceback" not in first.log
    assert site.status()["daemon"] == "stopped"

    site.drop("holds-worker.csv")
    second = site.run()
    site.process_in("worker", "holds-worker.csv")
    assert second.metric("likelihood_gain") == gain
    wait_for(lambda: site.status()["running"] == 1)
    site.open_gate()
    wait_for(lambda: second.metric("jobs_total") == 1)
    assert sorted(path for _, path in site.calls("reader")) == [
        "bad.csv",
        "before.csv",
        "holds-worker.csv",
    ]
    assert len(site.calls("worker")) == 2


def test_after_a_kill_the_next_run_clears_up_and_finishes_the_job(site):
    export = site.drop("holds-worker.csv")
    first = site.run()
    site.process_in("worker", "holds-worker.csv")
    socket_folder = first.members("broker")[0].cwd()
    export.unlink()  # once spooled, it is not needed
    first.stop(signal.SIGKILL)
    site.open_gate()
    site.run()
    assert_one_whole_result_each(site, ["holds-worker.csv"])
    wait_for(lambda: not first.family())
    assert not os.path.lexists(socket_folder)


def test_parts_that_wait_through_a_restart_keep_the_limits_of_their_flags(site):
    first, parts = site.run(*FILTER, "--limits", "Ra=2 um"), [new_part(BAD) for _ in range(20)]
    site.drop("holds-worker.csv", new_part())
    site.process_in("worker", "holds-worker.csv")
    for number, text in enumerate(parts):
        site.drop(f"{number}.csv", text)
    wait_for(lambda: first.metric("queue_jobs") == 21)
    first.kill_all()
    assert len(site.calls("reader")) < 20
    site.open_gate()
    site.run(*FILTER, "--limits", "Ra=5 um")
    site.drop("next product.csv", next_product := new_part(BAD))
    assert verdicts(site, [*parts, next_product]) == [["fail"]] * 20 + [["pass"]]


@pytest.mark.slow
@pytest.mark.parametrize("finishes", [True, False])
def test_at_sigterm_to_every_process_a_job_finishes_or_goes_back(site, finishes):
    site.drop("holds-worker.csv")
    service = site.run()
    site.process_in("worker", "holds-worker.csv")
    for process in service.family():
        with suppress(psutil.NoSuchProcess):
            process.terminate()
    if finishes:
        site.open_gate()
    assert service.process.wait(120) == 0
    wait_for(lambda: not service.family())
    assert "Traceback" not in service.log
    if not finishes:
        assert [job["attempts"] for job in site.status()["jobs"]] == [0]
    site.open_gate()
    assert site.run("--once").process.wait(300) == 0
    assert_one_whole_result_each(site, ["holds-worker.csv"])
    assert len(site.calls("worker")) == (1 if finishes else 2)


@pytest.mark.slow
@pytest.mark.parametrize("loss", ["removed", "garbled"])
def test_a_lost_ledger_is_rebuilt_from_the_results(site, loss):
    for name in ("kept.csv", "sidecar.csv", "sub/changed.csv"):
        site.drop(name)
    site.drop("bad.csv", "")
    assert site.run("--once").process.wait(300) == 1
    (ledger,) = site.root.glob("state/turnfill/*/ledger.sqlite")
    if loss == "removed":
        shutil.rmtree(ledger.parent)
    else:
        ledger.write_bytes(b"not a database" * 999)
    site.drop("turnfill.toml", 'form = "mean"')
    site.drop("sidecar.json", '{"seed": 1}')
    site.drop("sub/changed.csv", table(1))

    assert site.run("--once").process.wait(300) == 1
    assert sorted(path for _, path in site.calls("reader")[4:]) == [
        "sidecar.csv",
        "sub/changed.csv",
    ]
    old, new = site.results("sub/changed.csv")
    assert site.out / new["supersedes"] == old["folder"]
    status = site.status()
    # The new content is a fourth part; the new sidecar only judges one again.
    assert (status["ok"] + status["review"], status["failed"]) == (4, 1)


@pytest.mark.slow
def test_results_that_were_removed_are_made_again_at_the_next_start(site):
    site.drop("part.csv")
    for _ in range(2):
        assert site.run("--once").process.wait(300) == 0
        assert_one_whole_result_each(site, ["part.csv"])
        shutil.rmtree(site.out)
