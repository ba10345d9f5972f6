"""One life of Celery's process pool, watched from outside.

Nothing inside the pool can be trusted to notice its own death, or to speak while compiled code
holds the interpreter. So its processes only say what they begin and end, and this watches them.
"""

import json
import logging
import os
import select
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from turnfill_workers.protocol.messages import EventKind, JobEvent, JobMessage
from turnfill_workers.runtime.processes import (
    FreezeWatch,
    describe_exit,
    kill_group,
    process_status,
    python_module,
    spawn,
)

log = logging.getLogger(__name__)

SETTINGS_VARIABLE = "TURNFILL_POOL"  # not an argument, since `ps` would show the password
_CAUSE_SECONDS = 3.0  # how long Celery may take to say why a process died
_LOOK_SECONDS = 1.0


@dataclass
class _Running:
    message: JobMessage
    started: float
    dead_since: float | None = None


class Pool:
    def __init__(
        self, url: str, processes: int, mounts: Mapping[str, Path], tell: Callable[[JobEvent], None]
    ) -> None:
        self._line, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._line.setblocking(False)
        settings = {"broker": url, "processes": processes, "line": theirs.fileno()}
        settings["mounts"] = {station: str(out) for station, out in mounts.items()}
        with theirs:
            self.main = spawn(
                python_module("turnfill_workers.pool_main"),
                {SETTINGS_VARIABLE: json.dumps(settings)},
                pass_fds=[theirs.fileno()],
                stdout=subprocess.DEVNULL,
            )
        self.is_ready = False
        self.fatal_error: str | None = None
        self.last_heard = self._looked = time.monotonic()
        self._tell = tell
        self._running: dict[int, _Running] = {}
        self._freezes = FreezeWatch()

    @property
    def messages(self) -> list[JobMessage]:
        return [job.message for job in list(self._running.values())]

    def watch(self, seconds: float) -> str | None:
        """Waits for reports, and acts on them. Returns what ended the pool, if anything did."""
        select.select([self._line], [], [], seconds)
        self._take_reports()
        if self.main.poll() is not None:
            self._take_reports()
            if self.fatal_error:
                return f"broke off ({self.fatal_error})"
            return describe_exit(self.main.returncode)
        if time.monotonic() - self._looked < _LOOK_SECONDS:
            return None
        self._looked = time.monotonic()
        frozen = self._freezes.frozen([self.main.pid, *self._children()])
        if self.main.pid in frozen:
            return "froze"
        for pid in frozen:
            self._kill(pid, EventKind.DIED, "its worker froze")
        for pid, job in list(self._running.items()):
            self._check(pid, job)
        return None

    def take_no_more_jobs(self) -> None:
        self.main.send_signal(signal.SIGTERM)

    def end(self, kind: EventKind, cause: str) -> None:
        kill_group(self.main)
        self._take_reports()
        for pid in list(self._running):
            self._lose(pid, kind, cause)
        self._line.close()

    def _take_reports(self) -> None:
        with suppress(BlockingIOError):
            while True:
                self._take(json.loads(self._line.recv(65536)))

    def _take(self, report: dict[str, Any]) -> None:
        self.last_heard = time.monotonic()
        if "ready" in report:
            self.is_ready = True
        elif "fatal" in report:
            self.fatal_error = report["fatal"]
        elif "broke_off" in report:
            for pid, job in list(self._running.items()):
                if job.message.task_id == report["broke_off"]:
                    self._lose(pid, EventKind.DIED, f"its worker {report['fate']}")
        else:
            event = JobEvent.from_fields(report["event"])
            if event.kind == EventKind.STARTED:
                self._running[report["pid"]] = _Running(event.message, self.last_heard)
            else:
                self._running.pop(report["pid"], None)
            self._tell(event)

    def _check(self, pid: int, job: _Running) -> None:
        now, limit = time.monotonic(), job.message.timeout_seconds
        if process_status(pid) == "dead":
            job.dead_since = job.dead_since or now
            if now - job.dead_since > _CAUSE_SECONDS:
                self._lose(pid, EventKind.DIED, "its worker died")
        elif now - job.started > limit:
            self._kill(pid, EventKind.TIMED_OUT, f"the fit took more than {limit:g} s")

    def _kill(self, pid: int, kind: EventKind, cause: str) -> None:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
        self._lose(pid, kind, cause)

    def _lose(self, pid: int, kind: EventKind, cause: str) -> None:
        if job := self._running.pop(pid, None):
            self._tell(JobEvent(kind, job.message, cause=cause))

    def _children(self) -> list[int]:
        try:
            return [child.pid for child in psutil.Process(self.main.pid).children()]
        except psutil.NoSuchProcess:
            return []
