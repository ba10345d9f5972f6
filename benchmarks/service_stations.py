"""Simulated stations for the soak. Each exports in its own way, and none waits for a result."""

import hashlib
import json
import random
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from benchmarks.service_rig import part_table

GOOD_UM, BAD_UM, TIGHT_UM, LOOSE_UM = 1.0, 3.0, 2, 5  # Ra of parts, and its limits
_PARTS_OF_A_PRODUCT = 7


@dataclass(frozen=True)
class Part:
    station: str
    serial: str | None  # as its sidecar gives it
    export: str
    limit_um: int
    verdict: str

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.export.encode()).hexdigest()

    @property
    def sidecar(self) -> str:
        return json.dumps({"serial": self.serial, "limits": {"Ra": f"{self.limit_um} um"}})


class Plant:
    """Hands out the parts to be made, and remembers the right verdict of each."""

    def __init__(self, root: Path, total: int, seed: int) -> None:
        self.inbox, self.archive, self.total = root / "inbox", root / "archive", total
        self.parts: list[Part] = []
        self.allowed = 0  # how many may have been made by now
        # What is overwritten or archived while no daemon runs, no daemon can have seen.
        self.is_watched = threading.Event()
        self._random, self._lock = random.Random(seed), threading.Lock()
        self.archive.mkdir()

    def start(self, copies: int) -> list[threading.Thread]:
        threads = []
        for work, needs_sidecar in _STATIONS.items():
            for number in range(copies):
                folder = self.inbox / f"{work.__name__}-{number}"
                folder.mkdir(parents=True)
                (folder / "turnfill.toml").write_text(f'needs_sidecar = "{needs_sidecar}"')
                threads.append(threading.Thread(target=work, args=(self, folder), daemon=True))
                threads[-1].start()
        return threads

    def next_part(self, folder: Path, limit_um: int | None = None) -> Part | None:
        """With no limit, the part has a sidecar that states one."""
        while True:
            with self._lock:
                if (number := len(self.parts)) == self.total:
                    return None
                if number < self.allowed:
                    serial = None if limit_um else str(number)
                    limit_um = limit_um or self._random.choice((TIGHT_UM, LOOSE_UM))
                    ra_um = self._random.choice((GOOD_UM, BAD_UM))
                    verdict = "pass" if ra_um < limit_um else "fail"
                    station, export = folder.name.partition("-")[0], part_table(number, ra_um)
                    self.parts.append(Part(station, serial, export, limit_um, verdict))
                    return self.parts[-1]
            time.sleep(0.2)

    def overwrite(self, path: Path, text: str) -> None:
        self.is_watched.wait()
        path.write_text(text)


def overwrites(plant: Plant, folder: Path) -> None:
    """One name, too quickly for it ever to settle."""
    (folder / "turnfill.toml").write_text(f'limits = {{Ra = "{TIGHT_UM} um"}}')
    while part := plant.next_part(folder, TIGHT_UM):
        plant.overwrite(folder / "part.csv", part.export)
        time.sleep(0.8)


def early_sidecar(plant: Plant, folder: Path) -> None:
    while part := plant.next_part(folder):
        plant.overwrite(folder / "part.json", part.sidecar)
        time.sleep(1.5)
        plant.overwrite(folder / "part.csv", part.export)
        time.sleep(1.5)


def late_sidecar(plant: Plant, folder: Path) -> None:
    while part := plant.next_part(folder):
        plant.overwrite(folder / "part.csv", part.export)
        time.sleep(3.0)
        plant.overwrite(folder / "part.json", part.sidecar)
        time.sleep(1.0)


def archives(plant: Plant, folder: Path) -> None:
    """Each part under its own name, with a sidecar 1 s late. Both go when five more have come."""
    written: deque[Path] = deque()
    while part := plant.next_part(folder):
        written += (folder / f"{part.serial}.csv", folder / f"{part.serial}.json")
        written[-2].write_text(part.export)
        time.sleep(1.0)
        written[-1].write_text(part.sidecar)
        while len(written) > 10:
            plant.is_watched.wait()
            oldest = written.popleft()
            oldest.rename(plant.archive / oldest.name)


def changes_limits(plant: Plant, folder: Path) -> None:
    """Each part under its own name. The folder's limits change with the product."""
    count, limit_um = 0, TIGHT_UM
    while part := plant.next_part(folder, limit_um):
        if count % _PARTS_OF_A_PRODUCT == 0:
            plant.overwrite(folder / "turnfill.toml", f'limits = {{Ra = "{limit_um} um"}}')
            time.sleep(0.1)
        (folder / f"{count}.csv").write_text(part.export)
        time.sleep(1.5)
        count += 1
        limit_um = LOOSE_UM if count // _PARTS_OF_A_PRODUCT % 2 else TIGHT_UM


_STATIONS: dict[Callable[[Plant, Path], None], str] = {
    overwrites: "no",
    early_sidecar: "before",
    late_sidecar: "after",
    archives: "yes",
    changes_limits: "no",
}
