"""Processes that do for the daemon what could crash, hang or bloat it. One JSON line each way."""

import json
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Generic, TypeVar

import psutil

from turnfill.data.errors import TurnfillError
from turnfill_daemon.loop_queue import LoopQueue
from turnfill_workers.runtime.logs import start_logging
from turnfill_workers.runtime.processes import (
    FreezeWatch,
    describe_exit,
    ignore_stop_signals,
    kill_group,
    python_module,
    spawn,
)

log = logging.getLogger(__name__)

Message = dict[str, Any]
Task = TypeVar("Task")
_FAILED_STARTS = 3


def serve(answer: Callable[[Message], Message]) -> None:
    """A child's main loop. It ends when the daemon does."""
    ignore_stop_signals()
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    start_logging()
    # Whatever a library prints must not get into the replies.
    replies = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    print("{}", file=replies)
    for line in sys.stdin:
        print(json.dumps(answer(json.loads(line))), file=replies)


class _Child(Generic[Task]):
    def __init__(self, module: str) -> None:
        self.process = spawn(python_module(module), stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.is_ready = self.has_worked = False
        self.task: Task | None = None
        self.since = time.monotonic()  # it has been busy, or idle
        self.limit = 0.0


class SubprocessPool(Generic[Task]):
    """A pool that its owner grows. `on_reply` gets the reply, or one with `lost` and `cause`."""

    def __init__(
        self,
        module: str,
        name: str,
        loop_queue: LoopQueue,
        on_reply: Callable[[Task, Message], None],
    ) -> None:
        self._module, self._name, self._loop_queue, self._on_reply = (
            module,
            name,
            loop_queue,
            on_reply,
        )
        self._all: list[_Child[Task]] = []
        self._freezes = FreezeWatch()
        self._failed_starts = 0

    def __len__(self) -> int:
        return len(self._all)

    @property
    def busy(self) -> list[tuple[Task, float]]:
        """Each task in hand, and its seconds so far."""
        now = time.monotonic()
        return [(each.task, now - each.since) for each in self._all if each.task is not None]

    @property
    def has_idle(self) -> bool:
        return bool(self._idle())

    def grow(self) -> None:
        child = _Child[Task](self._module)
        self._all.append(child)
        threading.Thread(target=self._listen, args=[child], daemon=True).start()

    def give(self, task: Task, request: Message, limit_seconds: float) -> None:
        child = self._idle()[0]
        child.task, child.since, child.limit = task, time.monotonic(), limit_seconds
        child.has_worked = True
        assert child.process.stdin is not None
        with suppress(OSError):  # it has just died, and its listener will say so
            child.process.stdin.write(json.dumps(request).encode() + b"\n")
            child.process.stdin.flush()

    def check(self) -> None:
        frozen = self._freezes.frozen([each.process.pid for each in self._all])
        for each in list(self._all):
            if each.process.pid in frozen:
                self._lose(each, "died", f"its {self._name} froze")
            elif each.task is not None and time.monotonic() - each.since > each.limit:
                self._lose(each, "timeout", f"its {self._name} took more than {each.limit:g} s")

    def shrink(self, idle_seconds: float, keep: int = 0, largest_bytes: int = 0) -> None:
        """Of those idle for so long, keeps the first few unless they have grown too large."""
        for each in self._idle():
            if time.monotonic() - each.since < idle_seconds:
                continue
            has_grown = each.has_worked and _resident_bytes(each.process.pid) > largest_bytes
            if has_grown or each not in self._all[:keep]:
                self._dismiss(each)

    def close(self) -> None:
        for each in list(self._all):
            self._dismiss(each)

    def _idle(self) -> list[_Child[Task]]:
        ready = (each for each in self._all if each.is_ready and each.task is None)
        return [each for each in ready if each.process.poll() is None]

    def _listen(self, child: _Child[Task]) -> None:
        assert child.process.stdout is not None
        with child.process.stdout as replies:
            for line in replies:
                if line.endswith(b"\n"):
                    self._loop_queue.post(self._take, child, json.loads(line))
        self._loop_queue.post(self._bury, child)

    def _take(self, child: _Child[Task], reply: Message) -> None:
        if child in self._all and child.task is not None:
            self._on_reply(child.task, reply)
        child.is_ready, child.task, child.since = True, None, time.monotonic()
        self._failed_starts = 0

    def _bury(self, child: _Child[Task]) -> None:
        if child not in self._all:
            return
        with suppress(subprocess.TimeoutExpired):
            child.process.wait(1)
        code = child.process.returncode
        self._lose(child, "died", f"its {self._name} {describe_exit(code)}")
        self._failed_starts += not child.is_ready and (code or 0) > 0
        if self._failed_starts == _FAILED_STARTS:
            remedy = "See the error above, and install turnfill anew if a module is missing"
            raise TurnfillError("no_assistant", f"the {self._name} cannot start", remedy)

    def _lose(self, child: _Child[Task], how: str, cause: str) -> None:
        if child.task is not None:
            self._on_reply(child.task, {"lost": how, "cause": cause})
        self._dismiss(child)

    def _dismiss(self, child: _Child[Task]) -> None:
        self._all.remove(child)
        if child.process.returncode is None:
            kill_group(child.process)
        assert child.process.stdin is not None
        with suppress(OSError):
            child.process.stdin.close()


def _resident_bytes(pid: int) -> int:
    try:
        return psutil.Process(pid).memory_info().rss
    except psutil.NoSuchProcess:
        return 0
