"""Who goes first: new exports before a backlog, and profiles past maps and slow files."""

import pytest
import redis

from benchmarks.service_rig import wait_for
from turnfill.simulation import write_export
from turnfill_workers.protocol.messages import BACKLOG_QUEUE, LIVE_QUEUE


def test_a_new_export_goes_ahead_of_a_backlog(site):
    for number in range(200):
        site.drop(f"holds-worker-{number:03}.csv")
    service = site.run()
    site.process_in("worker", "holds-worker-000.csv")
    assert service.metric("queue_jobs") == 200
    site.drop("new.csv")
    with redis.Redis(
        unix_socket_path=f"{service.members('broker')[0].cwd()}/broker.sock"
    ) as broker:
        wait_for(lambda: broker.llen(LIVE_QUEUE) and broker.llen(BACKLOG_QUEUE))
    site.open_gate()
    site.result("new.csv")
    assert [path for _, path in site.calls("worker")][:2] == ["holds-worker-000.csv", "new.csv"]
    assert len(site.calls("reader")) < 30


@pytest.mark.slow
def test_maps_and_slow_reads_keep_no_profile_waiting(site):
    site.drop("maps/turnfill.toml", 'extent = "map"')
    for number in range(3):
        write_export(site.inbox / "maps", f"holds-worker-{number}", "map", shape=(24, 200))
    for number in range(5):
        site.drop(f"holds-reader-{number}.csv", " " * 5_000_000)
    site.run(workers=2)
    site.process_in("worker", "maps/holds-worker-0.npz")
    site.process_in("reader", "holds-reader-1.csv")
    for number in range(3):
        site.drop(f"profile-{number}.csv")
        assert site.result(f"profile-{number}.csv")["status"] != "failed"
    assert len(site.results()) == 3

    site.open_gate()
    for number in range(3):
        assert (site.result(f"maps/holds-worker-{number}.npz")["folder"] / "surface.npz").exists()
