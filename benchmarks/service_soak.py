"""Simulated stations feed `turnfill run` while its processes are killed at random. Every part
must end with exactly one whole result, and the right verdict.

    python -m benchmarks.service_soak [--exports 2000] [--kills 100]

Stations overwrite and archive only while a daemon watches: from a kill of the daemon until the next
has started, they wait with that. They go on through every other kill.
The kills fall in the first 70 % of the parts. The rest, undisturbed, show whether memory grows.
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
import time
import zipfile
from collections import Counter, defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from benchmarks.measuring import print_table
from benchmarks.service_rig import FEED, TURNFILL, Service, result_files, results, wait_for
from benchmarks.service_stations import Part, Plant

VICTIMS = ("worker", "pool", "broker", "reader", "daemon", "everything")
WEIGHTS = (35, 12, 20, 13, 10, 10)
AHEAD = 150  # parts that have no result yet
PATIENCE_SECONDS = 300.0
_FIRST_SCAN_SECONDS = 3.0
_FAULTS = ("lost", "twice", "undecided", "wrong", "torn")


class Soak:
    def __init__(self, root: Path, exports: int, seed: int) -> None:
        self.plant, self.root, self.out = Plant(root, exports, seed), root, root / "out"
        self.pauses: dict[str, list[float]] = defaultdict(list)
        self.kills: Counter[str] = Counter()
        self._random = random.Random(seed)
        self.stations = self.plant.start(copies=2)

    def start(self) -> None:
        places = self.plant.inbox, "--out", self.out, "--state", self.root / "state"
        flags = "--workers", 2, *FEED, "--l-filter", "250 um"
        self.service = Service(["run", *places, *flags], self.root / f"{self.kills.total()}.log")
        self.service.get("/healthz")
        time.sleep(_FIRST_SCAN_SECONDS)
        self.plant.is_watched.set()

    def done(self) -> int:
        return sum(1 for _ in self.out.glob("[!.]*/[!.]*"))

    def feed_until(self, count: int) -> None:
        """Or until nothing is left to do, as when parts were lost."""

        def has_reached() -> bool:
            self.plant.allowed = (done := self.done()) + AHEAD
            return done >= min(count, self.plant.total) or self._has_ended()

        wait_for(has_reached, PATIENCE_SECONDS + 5 * max(count - self.done(), 0), every=0.5)

    def _has_ended(self) -> bool:
        if any(station.is_alive() for station in self.stations):
            return False
        last = self.service.metric("last_result_timestamp_seconds")
        return time.time() - last > 30 and not self.service.metric("queue_jobs")

    def kill_one(self, *, wait_for_work: bool) -> None:
        time.sleep(self._random.uniform(0, 1))
        while not self._kill(victim := self._random.choices(VICTIMS, WEIGHTS)[0]):
            time.sleep(0.1)
        self.kills[victim] += 1
        killed, done = time.monotonic(), self.done()
        if victim in ("daemon", "everything"):
            self.start()
        if wait_for_work:
            # More than the two jobs that were running, which may finish whatever was killed.
            self.feed_until(done + 3)
            self.pauses[victim].append(time.monotonic() - killed)

    def _kill(self, victim: str) -> bool:
        if victim in ("daemon", "everything"):
            self.plant.is_watched.clear()
        if victim == "everything":
            self.service.kill_all()
            return True
        with suppress(psutil.NoSuchProcess, IndexError):
            self._random.choice(self.service.members(victim)).kill()
            if victim == "daemon":
                self.service.process.wait()
            return True
        return False

    def footprint(self) -> dict[str, float]:
        figures: dict[str, float] = {"metric series": len(self.service.samples())}
        for role in ("daemon", "reader", "broker", "pool", "worker"):
            sizes = [process.memory_info().rss for process in self.service.members(role)]
            figures[f"{role}, MB"] = max(sizes, default=0) / 1e6
        return figures | {"daemon's open files": self.service.members("daemon")[0].num_fds()}


def is_whole(folder: Path, export: str) -> bool:
    try:
        with zipfile.ZipFile(folder / "profile.x3p") as archive:
            return (
                archive.testzip() is None
                and (folder / "profile.csv").read_bytes().count(b"\n") == export.count("\n")
                and (folder / "report.html").read_bytes().rstrip().endswith(b"</html>")
            )
    except (OSError, zipfile.BadZipFile):
        return False


def fate(part: Part, found: list[dict[str, Any]]) -> str:
    if len(found) != 1:
        return "twice" if found else "lost"
    (result,) = found
    if result["verdict"] not in ("pass", "fail"):
        return "undecided"
    limit_um = result["recipe"]["limits"]["value"]["Ra"]["max"]
    judged = result["verdict"], result["identity"]["serial"], limit_um
    if judged != (part.verdict, part.serial, part.limit_um):
        return "wrong"
    return "right" if is_whole(result["folder"], part.export) else "torn"


def check(soak: Soak) -> bool:
    by_content = defaultdict(list)
    for result in results(soak.out):
        by_content[result["source_sha256"]].append(result)
    fates: dict[str, Counter[str]] = defaultdict(Counter)
    for number, part in enumerate(soak.plant.parts):
        its_fate = fate(part, found := by_content.pop(part.sha256, []))
        fates[part.station][its_fate] += 1
        if its_fate != "right":
            print(f"Part {number} is {its_fate}:", *(each["folder"] for each in found))
    names = "right", *_FAULTS
    rows = [(key, each.total(), *(each[name] for name in names)) for key, each in fates.items()]
    title = f"{soak.plant.total} simulated parts, {soak.kills.total()} kills"
    print_table(title, ["station", "parts", *names], sorted(rows))

    call = [*TURNFILL, "status", "--state", str(soak.root / "state"), "--json"]
    status = json.loads(subprocess.run(call, capture_output=True, check=True).stdout)
    hidden = [path for path in soak.out.rglob(".*") if path.name != ".turnfill"]
    kept = [*soak.out.glob(".turnfill/spool-*/*"), *soak.root.glob("state/secured/*")]
    logs = [log.read_text(errors="replace") for log in soak.root.glob("*.log")]
    others = {
        "results of no part": len(by_content),
        "miscounted": status["ok"] + status["review"] + status["failed"] - soak.plant.total,
        "logged as lost": sum(log.count(" is lost, ") for log in logs),
        "files left over": len(hidden) + len(kept),
    }
    print_table("Other faults", list(others), [list(others.values())])
    return not any(others.values()) and all(set(each) == {"right"} for each in fates.values())


def run(root: Path, exports: int, kills: int, seed: int) -> bool:
    soak, footprints = Soak(root, exports, seed), {}
    soak.start()
    try:
        soak.feed_until(1)
        for number in range(kills):
            # Every fifth kill comes before the service has got over the last.
            if number % 5 != 4:
                soak.feed_until(int(0.7 * exports * number / kills))
            soak.kill_one(wait_for_work=number % 5 != 3)
        for share in (0.76, 0.84, 0.92, 1.0):
            soak.feed_until(max(int(share * exports), soak.done() + 20))
            footprints[f"at {soak.done()}"] = soak.footprint()
        wait_for(lambda: not soak.service.metric("queue_jobs"), PATIENCE_SECONDS, every=1.0)
        folders = [path.parent for path in result_files(soak.out)]
        wait_for(lambda: all((each / "report.html").exists() for each in folders), 3600, every=2.0)
        time.sleep(2)  # copies are given up once a second
        soak.service.stop()
    finally:
        soak.service.kill_all()

    is_sound = check(soak)
    pauses = [
        (name, count, max(soak.pauses[name], default=0)) for name, count in soak.kills.items()
    ]
    print_table("Until three more results", ["killed", "times", "longest, s"], sorted(pauses))
    names = next(iter(footprints.values()))
    sizes = [(name, *(each[name] for each in footprints.values())) for name in names]
    print_table("With no more kills, by the number of results", ["", *footprints], sizes)
    return is_sound


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--exports", type=int, default=2000)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a new folder in which to keep files and logs")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        root = options.keep or Path(scratch)
        root.mkdir(exist_ok=True)
        sys.exit(0 if run(root, options.exports, options.kills, options.seed) else 1)


if __name__ == "__main__":
    main()
