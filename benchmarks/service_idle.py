"""What a long history costs an idle daemon: memory, CPU, reading, and the speed of its page.

    python -m benchmarks.service_idle [--exports 100000]

One export is really filled. The history is made of copies of it, entered in the ledger directly.
"""

import argparse
import hashlib
import statistics
import subprocess
import tempfile
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from benchmarks.measuring import print_table
from benchmarks.service_rig import FEED, TURNFILL, Service, profile_table, results, wait_for
from turnfill.results.folder import Source, result_folder
from turnfill_daemon.inbox.capturing import Content
from turnfill_daemon.ledger.database import open_ledger
from turnfill_daemon.ledger.exports import Exports
from turnfill_daemon.ledger.jobs import Jobs
from turnfill_daemon.ledger.record import Record
from turnfill_daemon.output.outcome import Outcome
from turnfill_daemon.state import StateFolder

HEADER = ["exports", "daemon MB", "reader MB", "CPU %", "read again", "page ms", "new export s"]


def arguments(root: Path) -> list[str]:
    places = ["--out", str(root / "out"), "--state", str(root / "state")]
    return ["run", str(root / "inbox"), *places, "--workers", "1", *FEED]


def make_history(root: Path, count: int, *, with_results: bool = True) -> None:
    inbox, out = root / "inbox", root / "out"
    inbox.mkdir(parents=True)
    (inbox / "real.csv").write_text(profile_table())
    subprocess.run(
        [*TURNFILL, *arguments(root), "--once", "--port", "0"], check=True, capture_output=True
    )
    (real,) = results(out)
    outcome = Outcome.of("", real)
    with (
        closing(open_ledger(StateFolder(root / "state").ledger)) as database,
        database.transaction(),
    ):
        exports, jobs = Exports(database), Jobs(database)
        for number in range(count - 1):
            path = f"part-{number:06}.csv"
            (inbox / path).write_text("x_um,z_um\n")
            exports.note(Content.of(path, (inbox / path).stat(), 0.0, is_new=False).capture)
            if not with_results:
                continue
            source = Source(path, None, hashlib.sha256(path.encode()).hexdigest())
            (folder := result_folder(out, source)).mkdir()
            for name in ("result.json", "report.html"):
                (folder / name).symlink_to(real["folder"] / name)
            jobs.make_current(source, folder.name, 0.0)
            jobs.finish(source.key, replace(outcome, path=path, folder=folder.name))
        Record(database, real["station"]).catch_up(out)


def page_milliseconds(service: Service) -> float:
    before, calls = service.cpu_seconds("daemon"), 20
    for _ in range(calls):
        service.get("/")
    return 1000 * (service.cpu_seconds("daemon") - before) / calls


def seconds_to_result(service: Service, export: Path) -> float:
    start, before = time.monotonic(), service.metric("jobs_total")
    export.write_text(profile_table())
    wait_for(lambda: service.metric("jobs_total") > before)
    return time.monotonic() - start


def measure(root: Path, count: int, seconds: float) -> list[object]:
    make_history(root, count)
    # With no events, as on a share: the scan alone has to find the new exports.
    service = Service([*arguments(root), "--poll"], root / "log")
    try:
        service.wait_until_healthy()
        (reader,) = wait_for(lambda: service.members("reader"))
        (daemon,) = service.members("daemon")
        time.sleep(15)  # the first scan, and the first look at the results
        before, reads = service.cpu_seconds("daemon", "reader"), reader.io_counters().read_count
        time.sleep(seconds)
        share = 100 * (service.cpu_seconds("daemon", "reader") - before) / seconds
        is_read = reader.io_counters().read_count > reads or service.metric("jobs_total")
        page = page_milliseconds(service)
        memory = [process.memory_info().rss / 1e6 for process in (daemon, reader)]
        new = [seconds_to_result(service, root / "inbox" / f"new-{n}.csv") for n in range(5)]
        service.stop()
    finally:
        service.kill_all()
    return [count, *memory, share, "some" if is_read else "none", page, statistics.median(new)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--exports", type=int, nargs="+", default=[1, 100_000])
    parser.add_argument("--seconds", type=float, default=120, help="how long to watch it idle")
    options = parser.parse_args()
    rows = []
    for count in options.exports:
        with tempfile.TemporaryDirectory() as scratch:
            rows.append(measure(Path(scratch), count, options.seconds))
    print_table("An idle daemon with finished exports in one folder", HEADER, rows)


if __name__ == "__main__":
    main()
