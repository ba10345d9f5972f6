"""Runs the real service on loopback and looks at it from outside, for benchmarks and tests."""

import http.client
import json
import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import psutil
from prometheus_client.parser import text_string_to_metric_families

from turnfill.simulation import flank_mask, turned_surface
from turnfill.simulation.surfaces import PIXEL_UM

T = TypeVar("T")
TURNFILL = (sys.executable, "-m", "turnfill_daemon")
FEED = ("--feed", "50 um")


def wait_for(condition: Callable[[], T | None], seconds: float = 180.0, every: float = 0.05) -> T:
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds:g} s in vain")
        time.sleep(every)
    return value


def profile_table(seed: int = 0, points: int = 300) -> str:
    """A simulated turned profile with a feed of 50 µm, its steepest 39 % not measured."""
    z_um = turned_surface(points, seed=seed)
    z_um[flank_mask(z_um, 50 / PIXEL_UM, seed=seed)] = np.nan
    rows = (f"{index * PIXEL_UM:.4f},{z:.6f}" for index, z in enumerate(z_um))
    return "x_um,z_um\n" + "\n".join(rows) + "\n"


def part_table(seed: int, ra_um: float = 1.0, points: int = 400) -> str:
    """A simulated wavy profile of about this Ra, with a few short gaps: its verdict is plain."""
    rng, x_um = np.random.default_rng(seed), np.arange(points)
    z_um = ra_um * (np.pi / 2 * np.sin(2 * np.pi * x_um / 50) + rng.normal(0, 0.02, points))
    z_um[rng.integers(10, points - 10, 4)] = np.nan
    return "x_um,z_um\n" + "".join(f"{x},{z:.6f}\n" for x, z in zip(x_um, z_um, strict=True))


def result_files(out: Path) -> list[Path]:
    found = []
    for folder, inner, files in os.walk(out):
        inner[:] = [name for name in inner if not name.startswith(".")]
        found += [Path(folder, name) for name in files if name == "result.json"]
    return found


def results(out: Path) -> list[dict[str, Any]]:
    """Each result.json, the oldest first, with its folder under `folder`."""
    found = []
    for path in result_files(out):
        with suppress(FileNotFoundError):  # a failure that is being replaced
            found.append(json.loads(path.read_bytes()) | {"folder": path.parent})
    return sorted(found, key=lambda result: result["written_at"])


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Service:
    """One `turnfill run`, `watch` or `worker`, on a free port."""

    def __init__(
        self,
        arguments: Sequence[object],
        log: Path,
        variables: Mapping[str, str] | None = None,
        prefix: Sequence[str] = (),
    ) -> None:
        self._log, self._seen = log, set[psutil.Process]()
        with log.open("wb") as file:
            self.process = subprocess.Popen(
                [*prefix, *TURNFILL, *map(str, arguments), "--port", "0"],
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                env={**os.environ, **(variables or {})},
                process_group=0,
            )
        self._root = psutil.Process(self.process.pid)

    @property
    def log(self) -> str:
        return self._log.read_text(errors="replace")

    @property
    def port(self) -> int:
        def announced() -> re.Match[str] | None:
            has_ended = self.process.poll() is not None
            match = re.search(r"http://127\.0\.0\.1:(\d+)", self.log)
            if has_ended and not match:
                raise RuntimeError(f"the service ended at its start:\n{self.log}")
            return match

        return int(wait_for(announced)[1])

    def get(self, path: str) -> tuple[int, str]:
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read().decode(errors="replace")

    def samples(self) -> list[Any]:
        families = text_string_to_metric_families(self.get("/metrics")[1])
        return [sample for family in families for sample in family.samples]

    def metric(self, name: str, **labels: str) -> float:
        """The sum over all series of turnfill_<name> with these labels."""
        named = (sample for sample in self.samples() if sample.name == f"turnfill_{name}")
        return sum(sample.value for sample in named if labels.items() <= sample.labels.items())

    def wait_until_healthy(self) -> None:
        wait_for(lambda: self.get("/healthz")[0] == http.HTTPStatus.OK, 300)

    def family(self) -> list[psutil.Process]:
        """This process, and every live one that it was ever seen to have started."""
        with suppress(psutil.NoSuchProcess):
            self._seen.update(self._root.children(recursive=True))
        self._seen = set(filter(is_alive, self._seen | {self._root}))
        return sorted(self._seen, key=lambda process: process.pid)

    def members(self, role: str) -> list[psutil.Process]:
        """One of: daemon, broker, pool, worker, reader, reporter."""
        return [process for process in self.family() if self._role(process) == role]

    def cpu_seconds(self, *roles: str) -> float:
        return sum(sum(each.cpu_times()[:2]) for role in roles for each in self.members(role))

    def stop(self, number: int = signal.SIGTERM) -> int:
        self.family()
        self.process.send_signal(number)
        return self.process.wait(120)

    def kill_all(self) -> None:
        for process in self.family():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()

    def _role(self, process: psutil.Process) -> str | None:
        with suppress(psutil.Error):
            line = " ".join(process.cmdline())
            if process == self._root:
                return "daemon"
            if "valkey-server" in line or "redis-server" in line:
                return "broker"
            if "pool_main" in line:
                return "pool" if process.ppid() == self._root.pid else "worker"
            return "reporter" if "report_process" in line else line.rpartition(".")[2]
        return None
