"""Shares that hang or are not mounted, and a disk for copies that runs out: each is told."""

import os
import time
from contextlib import contextmanager

import pytest

from benchmarks.service_idle import arguments, make_history
from benchmarks.service_rig import wait_for
from tests.daemon.lines import FILTER, new_part, verdicts, wait_until_secured, workers_held
from tests.daemon.sites import inside, own_mounts, small_disk, wait_for_complaint


@contextmanager
def hanging(service, *folders):
    """Mounts a FUSE file system whose server never answers, for this service alone."""
    if not os.access("/dev/fuse", os.R_OK | os.W_OK):
        pytest.skip("this user has no FUSE")
    devices = [os.open("/dev/fuse", os.O_RDWR) for _ in folders]
    try:
        for device, folder in zip(devices, folders, strict=True):
            options = f"fd={device},rootmode=40000,user_id={os.getuid()},group_id={os.getgid()}"
            mount = "mount", "-i", "-t", "fuse", "-o", options, "none", folder
            assert inside(service, *mount, pass_fds=[device]).returncode == 0
        yield
    finally:
        for device, folder in zip(devices, folders, strict=True):
            inside(service, "umount", "--lazy", "--no-canonicalize", folder)
            os.close(device)


def test_shares_that_hang_show_in_the_gauges_and_cost_no_part(site):
    service = site.run(*FILTER, "--limits", "Ra=2 um", prefix=own_mounts())
    with workers_held(site):
        site.drop("waiting.csv", waiting := new_part())
        wait_until_secured(site, waiting)
        with hanging(service, site.inbox, site.out):
            wait_for(lambda: service.metric("inbox_up") == 0 and service.metric("storage_blocked"))
            wait_for_complaint(service, f"The inbox {site.inbox} does not answer")
            wait_for_complaint(service, "stands still")
    service.wait_until_healthy()
    site.drop("afterwards.csv", afterwards := new_part())
    assert verdicts(site, [waiting, afterwards]) == [["pass"], ["pass"]]
    assert (service.metric("inbox_up"), service.metric("exports_lost_total")) == (1, 0)


def test_a_folder_that_cannot_be_listed_takes_the_gauge_down(site):
    # Root may do anything, unless it gives up the right to.
    rights = "--bounding-set=-dac_override,-dac_read_search"
    site.drop("closed/part.csv").parent.chmod(0)
    service = site.run(prefix=["setpriv", rights] if os.geteuid() == 0 else [])
    wait_for_complaint(service, "closed in the inbox cannot be listed")
    assert service.metric("inbox_up") == 0
    (site.inbox / "closed").chmod(0o755)
    wait_for(lambda: service.metric("inbox_up") == 1)


@pytest.mark.parametrize("share", ["out", pytest.param("inbox", marks=pytest.mark.slow)])
def test_a_bare_mount_point_is_refused(site, share):
    folder = getattr(site, share)
    assert site.run("--once", prefix=small_disk(folder)).process.wait(300) == 0
    unmounted = site.run()
    assert unmounted.process.wait(120) == 2
    assert f"{folder}: it lay on a tmpfs mount" in unmounted.log
    assert not any(folder.iterdir())


def test_at_the_limit_of_copies_the_service_says_so_and_counts_what_is_lost(site):
    service = site.run(*FILTER, "--limits", "Ra=2 um", "--secure-limit", 0.2)
    parts = [new_part() for _ in range(30)]
    with workers_held(site):
        for number, text in enumerate(parts):
            site.drop(f"{number}.csv", text)
        wait_for(lambda: service.metric("queue_jobs") == 31)
        wait_for_complaint(service, "--secure-limit")
        assert service.metric("securing_up") == 0
        copies = sum(path.stat().st_size for path in site.root.glob("state/*/*/secured/*"))
        assert 0 < copies <= service.metric("secured_bytes") <= 200_000
        (site.inbox / "kept").mkdir()
        for number in range(30):
            export = site.inbox / f"{number}.csv"
            export.rename(site.inbox / "kept" / export.name) if number % 2 else export.unlink()
        wait_for(lambda: service.metric("exports_lost_total"))

    def unfilled():
        filled = {result["source"].removeprefix("kept/") for result in site.results()}
        return {f"{number}.csv" for number in range(30)} - filled

    wait_for(lambda: service.metric("exports_lost_total") == len(unfilled()))
    wait_for(lambda: service.metric("queue_jobs") == 0)
    lost = unfilled()
    assert service.metric("exports_lost_total") == len(lost) < 15
    assert all(f"{name} is lost" in service.log for name in lost)


@pytest.mark.slow
def test_one_name_is_followed_by_polling_among_100_000_old_exports(site):
    make_history(site.root / "history", 100_000, with_results=False)
    inbox = site.root / "history/inbox"
    service = site.start(*arguments(site.root / "history"), "--poll")
    service.wait_until_healthy()
    for number in range(8):
        (inbox / "part.csv").write_text(new_part())
        time.sleep(5)
        if number == 0:  # the first scan has to end once
            wait_for(lambda: service.metric("jobs_total"))
    wait_for(lambda: service.metric("jobs_total") == 8)
