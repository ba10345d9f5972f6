"""Has report.html made after each result, by processes that yield to the workers."""

import logging
import os
from pathlib import Path

from turnfill_daemon.loop_queue import LoopQueue
from turnfill_daemon.subprocess_pool import Message, SubprocessPool

log = logging.getLogger(__name__)

_REPORTS_A_PROCESS = 50  # a longer line than this is worth another process
_MOST_PROCESSES = min(os.cpu_count() or 1, 4)
_IDLE_SECONDS = 20.0
_ATTEMPTS = 3


class Reports:
    def __init__(self, out: Path, timeout: float, loop_queue: LoopQueue) -> None:
        self._out, self._timeout = out, timeout
        self._wanted: dict[str, None] = {}  # the newest is made first
        self._failures: dict[str, int] = {}
        self.reporters = SubprocessPool(
            "turnfill_daemon.output.report_process", "reporter", loop_queue, self._on_reply
        )

    @property
    def is_idle(self) -> bool:
        return not self._wanted and not self.reporters.busy

    def want(self, folder: str) -> None:
        self._wanted.pop(folder, None)
        is_in_hand = any(folder == each for each, _ in self.reporters.busy)
        if not is_in_hand and self._failures.get(folder, 0) < _ATTEMPTS:
            self._wanted[folder] = None

    def step(self, *, is_expecting: bool) -> None:
        """`is_expecting` says that jobs are under way, so that a process is ready for them."""
        while self._wanted and self.reporters.has_idle:
            folder, _ = self._wanted.popitem()
            self.reporters.give(folder, {"folder": str(self._out / folder)}, self._timeout)
        needed = max(-(-len(self._wanted) // _REPORTS_A_PROCESS), is_expecting)
        if len(self.reporters) < min(needed, _MOST_PROCESSES):
            self.reporters.grow()
        elif not is_expecting:
            self.reporters.shrink(_IDLE_SECONDS)

    def _on_reply(self, folder: str, reply: Message) -> None:
        if "cause" not in reply:  # made, or left to the next audit because OUT cannot be written
            self._failures.pop(folder, None)
            return
        self._failures[folder] = self._failures.get(folder, 0) + 1
        if self._failures[folder] < _ATTEMPTS:
            self._wanted[folder] = None
        else:
            log.error("%s: the result is whole, but has no report: %s", folder, reply["cause"])
