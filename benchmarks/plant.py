"""How fast the record answers, and what it and pruning do to the disk.

    python -m benchmarks.plant [PARTS]

One simulated part is fitted, and its entry is copied PARTS times under other serials. The real
service then answers on loopback. The peer is what a script would do without the record: read the
result.json of every part, here from memory, and scaled up from some of them.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from benchmarks.measuring import print_table
from benchmarks.service_rig import FEED, TURNFILL, Service, profile_table, result_files
from turnfill.results.summary import Source, Summary
from turnfill_daemon.ledger.database import open_ledger
from turnfill_daemon.ledger.jobs import Jobs
from turnfill_daemon.ledger.record import Record
from turnfill_daemon.output.outcome import Outcome
from turnfill_daemon.output.pruning import PRUNED

_ROUNDS, _SCANNED = 50, 5000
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


def fill_record(ledger: Path, out: Path, summary: Summary, parts: int) -> None:
    """Of two part numbers in batches of 1000, one in a hundred rejected, all in the last day."""
    (out / "pruned").mkdir(parents=True)
    (out / "pruned" / PRUNED).touch()  # one folder stands for all, so that none counts as missing
    start, key = time.time() - 80_000, summary["key"]
    with closing(open_ledger(ledger)) as database:
        jobs, outcome = Jobs(database), Outcome.of("pruned", summary)
        database.set_note("rebuilt", "yes")
        jobs.make_current(Source(summary["source"], key, key), "pruned", start)
        jobs.finish(key, outcome, start)
        job = jobs.get(key)
        assert job is not None
        Record(database, "lathe").add(job, outcome, start)

        digest, name = "printf('%064x', n)", "n || '.csv'"
        moment = f"{start} + n * {80_000 / parts}"
        verdict = "CASE n % 100 WHEN 0 THEN 'fail' ELSE 'pass' END"
        record = {"number": "n", "key": digest, "source": name}
        record |= {
            "exported": moment,
            "written": moment,
            "verdict": verdict,
            "disposition": verdict,
        }
        record |= {
            "part": "'shaft-' || (n % 2)",
            "batch": "'B' || (n / 1000)",
            "serial": "'SN' || n",
        }
        changes = {
            "jobs": {"key": digest, "path": name, "seen": moment, "finished": moment},
            "record": record,
            "record_summaries": {"number": "n"},
        }
        for table, changed in changes.items():
            columns = [row["name"] for row in database.rows(f"PRAGMA table_info({table})")]
            copy = ", ".join(changed.get(column, column) for column in columns)
            database.change(f"""WITH RECURSIVE first AS MATERIALIZED (SELECT * FROM {table}),
                numbers(n) AS (SELECT 2 UNION ALL SELECT n + 1 FROM numbers WHERE n < {parts})
                INSERT INTO {table} SELECT {copy} FROM numbers, first""")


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
    for _ in range(_SCANNED):
        json.loads(text)["identity"]["serial"]
    return 1000 * (time.process_time() - start) * parts / _SCANNED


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
