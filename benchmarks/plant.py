"""How fast the record answers, and what it and pruning do to the disk.

    python -m benchmarks.plant [PARTS]

One simulated part is fitted, and its result is entered PARTS times under other serials. The real
service then answers on loopback. The peer is what a script would do without the record: read the
result.json of every part, here from memory.
"""

import hashlib
import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

from benchmarks.measuring import print_table
from benchmarks.service_rig import FEED, TURNFILL, Service, profile_table, result_files
from turnfill.results.summary import Source, Summary
from turnfill_daemon.ledger.database import open_ledger
from turnfill_daemon.ledger.jobs import Jobs
from turnfill_daemon.ledger.record import Record
from turnfill_daemon.output.outcome import Outcome
from turnfill_daemon.output.pruning import PRUNED

_ROUNDS = 50
_QUESTIONS = (
    "/api/results?serial=SN500",
    "/api/results?serial=none",
    "/api/results",
    "/api/results?part=shaft-0&verdict=fail",
    "/api/results?part=shaft-0&verdict=undecided",
    "/api/results?batch=B3&since=2000-01-01",
    "/api/results?verdict=pass&before=200",
    "/",
    "/metrics",
)


def disk_kilobytes(folder: Path) -> float:
    return sum(path.stat().st_blocks for path in (folder, *folder.iterdir())) * 512 / 1000


def fit_and_prune(root: Path) -> tuple[Summary, float, float]:
    """A real result, and its folder's size before and after pruning."""
    (root / "part.csv").write_text(profile_table(points=1592))
    out, limits = root / "one", ("--limits", '{"Ra": "1.6 um", "Rz": "6.3 um"}')
    impute = *TURNFILL, "impute", str(root / "part.csv"), "--out", str(out), *FEED, *limits
    subprocess.run(impute, check=True, capture_output=True)
    (path,) = result_files(out)
    before = disk_kilobytes(path.parent)
    prune = *TURNFILL, "prune", "--out", str(out), "--older-than", "0 s", "--all"
    subprocess.run(prune, check=True, capture_output=True)
    return json.loads(path.read_bytes()), before, disk_kilobytes(path.parent)


def copies(summary: Summary, parts: int) -> Iterator[tuple[Summary, float]]:
    """Of two part numbers in batches of 1000, one in a hundred rejected, all in the last day."""
    start = time.time() - 80_000
    for number in range(parts):
        moment, key = start + 80_000 * number / parts, hashlib.sha256(b"%d" % number).hexdigest()
        identity = {"part": f"shaft-{number % 2}", "batch": f"B{number // 1000}"}
        changes = {
            "key": key,
            "source": f"{number}.csv",
            "written_at": datetime.fromtimestamp(moment, UTC).isoformat(timespec="milliseconds"),
            "verdict": "pass" if number % 100 else "fail",
            "identity": summary["identity"] | identity | {"serial": f"SN{number}"},
        }
        yield summary | changes, moment


def fill_record(ledger: Path, out: Path, summary: Summary, parts: int) -> None:
    (out / "pruned").mkdir(parents=True)
    (out / "pruned" / PRUNED).touch()  # one folder stands for all, so that none counts as missing
    with closing(open_ledger(ledger)) as database, database.transaction():
        jobs, record = Jobs(database), Record(database, "lathe")
        database.set_note("rebuilt", "yes")
        for copy, moment in copies(summary, parts):
            jobs.make_current(Source(copy["source"], copy["key"], copy["key"]), "pruned", moment)
            job, outcome = jobs.get(copy["key"]), Outcome.of("pruned", copy)
            assert job is not None
            jobs.finish(job.key, outcome, moment)
            record.add(job, outcome, moment)


def answer_times(service: Service, question: str) -> list[object]:
    """The number of results; the median and the longest wall time; the daemon's CPU time."""
    times, cpu = [], service.cpu_seconds("daemon")
    for _ in range(_ROUNDS):
        start = time.perf_counter()
        status, answer = service.get(question)
        times.append(1000 * (time.perf_counter() - start))
        assert status == 200, answer
    cpu = 1000 * (service.cpu_seconds("daemon") - cpu) / _ROUNDS
    found = len(json.loads(answer)["results"]) if question.startswith("/api") else ""
    return [question, found, statistics.median(times), max(times), cpu]


def scan_milliseconds(summary: Summary, parts: int) -> float:
    text, start = json.dumps(summary, indent=2), time.process_time()
    for _ in range(parts):
        json.loads(text)["identity"]["serial"]
    return 1000 * (time.process_time() - start)


def main(parts: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        summary, whole, pruned = fit_and_prune(root)
        for folder in ("inbox", "state"):
            (root / folder).mkdir()
        fill_record(ledger := root / "state" / "ledger.sqlite", root / "out", summary, parts)
        places = "--out", root / "out", "--state", root / "state", "--station", "lathe"
        service = Service(["run", root / "inbox", *places, "--workers", 1], root / "log")
        try:
            service.wait_until_healthy()
            rows = [answer_times(service, question) for question in _QUESTIONS]
        finally:
            service.stop()
        rows.append(["Reading every result.json", 1, "", "", scan_milliseconds(summary, parts)])
        header = "Question", "Results", "Median ms", "Longest ms", "CPU ms"
        print_table(f"With {parts} parts on record", header, rows)
        sizes = whole, pruned, ledger.stat().st_size / parts / 1000
        print_table("kB a part", ("Result folder", "Pruned", "Ledger"), [sizes])


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
