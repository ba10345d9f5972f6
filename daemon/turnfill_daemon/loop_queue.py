"""How other threads reach the daemon's loop, which alone writes the ledger."""

import functools
import queue
from collections.abc import Callable
from typing import ParamSpec

P = ParamSpec("P")
_AT_ONCE = 100


class LoopQueue:
    def __init__(self) -> None:
        self._queue: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self._in_hand: Callable[[], object] | None = None

    def post(self, action: Callable[P, object], *arguments: P.args, **options: P.kwargs) -> None:
        self._queue.put(functools.partial(action, *arguments, **options))

    @property
    def is_empty(self) -> bool:
        return self._in_hand is None and self._queue.empty()

    def deliver(self, wait_seconds: float) -> None:
        """An action that raises is kept, and comes first the next time."""
        for count in range(_AT_ONCE):
            if self._in_hand is None:
                try:
                    self._in_hand = self._queue.get(block=count == 0, timeout=wait_seconds)
                except queue.Empty:
                    return
            self._in_hand()
            self._in_hand = None
