"""Child processes that never outlive their parent, and are noticed when they freeze."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
FROZEN_SECONDS = 8.0
_SET_PARENT_DEATH_SIGNAL = 1


def python_module(name: str) -> list[str]:
    # -P keeps the working folder, which may be an inbox, off the import path.
    return [sys.executable, "-P", "-m", name]


def spawn(
    command: Sequence[str], variables: Mapping[str, str] | None = None, **options: Any
) -> "subprocess.Popen[bytes]":
    """Starts a child in a process group of its own, so that Ctrl-C reaches only its parent, which
    then stops things in order. On Linux the child dies with the calling *thread*."""
    prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
    parent = os.getpid()

    def die_with_parent() -> None:
        if prctl:
            prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
        if os.getppid() != parent:
            os._exit(1)

    # Celery would let its own variables overrule the broker that we name.
    inherited = {name: value for name, value in os.environ.items() if name[:7] != "CELERY_"}
    options.setdefault("stdin", subprocess.DEVNULL)
    return subprocess.Popen(
        command,
        env=inherited | ONE_THREAD | dict(variables or {}),
        process_group=0,
        preexec_fn=die_with_parent,
        **options,
    )


def kill_group(child: "subprocess.Popen[bytes]") -> None:
    """Kills a child from `spawn`, and all that it has forked."""
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(child.pid, signal.SIGKILL)
    # A process inside a call to a dead share cannot end until that call does.
    with suppress(subprocess.TimeoutExpired):
        child.wait(2)


def ignore_stop_signals() -> None:
    """For a child whose parent decides when it ends, even if systemd signals them all."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)


def describe_exit(code: int | None) -> str:
    if code is not None and code < 0:
        with suppress(ValueError):
            return f"was killed by {signal.Signals(-code).name}"
    return f"ended with status {code}"


def process_status(pid: int) -> str:
    import psutil

    try:
        status = psutil.Process(pid).status()
    except psutil.NoSuchProcess:
        return "dead"
    return "dead" if status == psutil.STATUS_ZOMBIE else status


class FreezeWatch:
    """Tells which processes have stayed stopped for too long."""

    def __init__(self) -> None:
        self._since: dict[int, float] = {}

    def frozen(self, pids: Sequence[int]) -> list[int]:
        now = time.monotonic()
        stopped = [pid for pid in pids if process_status(pid) == "stopped"]
        self._since = {pid: self._since.get(pid, now) for pid in stopped}
        return [pid for pid, since in self._since.items() if now - since > FROZEN_SECONDS]
