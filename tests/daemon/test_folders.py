"""Inboxes and result folders that vanish, fill up, or send no events."""

import os
import shutil
import time

import pytest

from benchmarks.service_rig import result_files, wait_for
from tests.daemon.sites import (
    assert_one_whole_result_each,
    inside,
    small_disk,
    table,
    wait_for_complaint,
)


def test_the_service_waits_for_folders_that_are_gone(site):
    site.drop("holds-worker.csv")
    service = site.run()
    site.process_in("worker", "holds-worker.csv")
    site.out.rename(site.root / "away")
    site.drop("meanwhile.csv")
    site.open_gate()
    wait_for(lambda: service.metric("worker_attempts_total", outcome="blocked"))
    wait_for_complaint(service, "Results cannot be written")
    assert service.metric("storage_blocked") == 1
    assert not site.out.exists()
    (site.root / "away").rename(site.out)
    assert_one_whole_result_each(site, ["holds-worker.csv", "meanwhile.csv"])
    service.wait_until_healthy()
    assert service.metric("storage_blocked") == 0

    site.inbox.rename(site.root / "away")
    wait_for_complaint(service, "cannot be listed")
    assert service.metric("inbox_up") == 0
    shutil.copytree(site.root / "away", site.inbox)
    site.drop("afterwards.csv")
    assert_one_whole_result_each(site, ["holds-worker.csv", "meanwhile.csv", "afterwards.csv"])
    service.wait_until_healthy()
    assert len(site.calls("reader")) == 3


@pytest.mark.slow
def test_a_batch_does_not_end_without_exports_whose_inbox_has_gone(site):
    names = [f"holds-reader-{number}.csv" for number in range(6)]
    for name in names:
        site.drop(name)
    batch = site.run("--once")
    site.process_in("reader", names[0])
    site.inbox.rename(site.root / "away")
    site.open_gate()
    wait_for_complaint(batch, "cannot be listed")
    (site.root / "away").rename(site.inbox)
    assert batch.process.wait(300) == 0
    assert_one_whole_result_each(site, names)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["full", "read-only", "ledger"])
def test_a_full_or_read_only_disk_is_not_the_exports_failure(site, fault):
    disk = site.root / "state" if fault == "ledger" else site.out
    site.drop("holds-worker.csv")
    service = site.run(prefix=small_disk(disk))
    site.process_in("worker", "holds-worker.csv")
    if fault == "read-only":
        wait_for(lambda: inside(service, "mount", "-o", "remount,ro", disk).returncode == 0)
    else:
        inside(service, "dd", "if=/dev/zero", f"of={disk}/ballast", "bs=4k", "count=1000")
    site.drop("meanwhile.csv")
    site.open_gate()
    wait_for_complaint(service, "cannot be written")
    assert service.metric("storage_blocked") == 1
    if fault != "ledger":
        wait_for(lambda: service.metric("worker_attempts_total", outcome="blocked"))

    inside(service, "mount", "-o", "remount,rw", disk)
    inside(service, "rm", "-f", disk / "ballast")
    wait_for(lambda: service.metric("jobs_total") == 2)
    assert service.metric("jobs_total", status="failed") == 0
    service.wait_until_healthy()


@pytest.mark.slow
def test_what_the_service_may_not_read_or_write_is_taken_up_once_it_may(site):
    # Root may do anything, unless it gives up the right to.
    rights = "-dac_override,-dac_read_search"
    prefix = ["setpriv", f"--bounding-set={rights}"] if os.geteuid() == 0 else []
    site.drop("locked.csv").chmod(0)
    site.drop("closed/part.csv").parent.chmod(0)
    service = site.run(prefix=prefix)
    assert site.result("locked.csv")["reasons"][0]["code"] == "unreadable"
    wait_for_complaint(service, "closed in the inbox cannot be listed")

    site.out.chmod(0o555)
    wait_for_complaint(service, "read-only")
    for name in ("locked.csv", "closed"):
        (site.inbox / name).chmod(0o755)
    wait_for(lambda: service.metric("queue_jobs") == 2)
    site.out.chmod(0o755)
    assert site.result("locked.csv", 2)["status"] != "failed"
    assert site.result("closed/part.csv")["status"] != "failed"
    service.wait_until_healthy()


@pytest.mark.slow
def test_a_share_with_no_events_and_a_clock_that_is_off(site):
    service = site.run("--poll")
    service.wait_until_healthy()
    for name, hours in (("ahead.csv", 30), ("sub/behind.csv", -30)):
        moment = time.time() + hours * 3600
        os.utime(site.drop(name), (moment, moment))
    assert_one_whole_result_each(site, ["ahead.csv", "sub/behind.csv"])
    site.drop("ahead.csv", table(1))
    site.drop("sub/behind.json", '{"seed": 1}')
    assert site.result("ahead.csv", 2)["supersedes"]
    assert site.result("sub/behind.csv", 2)["supersedes"]


@pytest.mark.slow
def test_a_burst_of_10_000_files_loses_none(site):
    service = site.run(settle=1)
    service.wait_until_healthy()
    # Empty files take the same way up to the reader's answer, and cost no fit.
    for number in range(10_000):
        site.drop(f"{number % 7}/{number}.csv", table() if number % 500 == 0 else "")
    wait_for(lambda: time.sleep(1) or service.metric("jobs_total") == 10_000, 1500)
    assert service.metric("jobs_total", status="failed") == 9_980
    assert len(result_files(site.out)) == len(site.calls("reader")) == 10_000
