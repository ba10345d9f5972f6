"""Keeps a chore that grows with the history to a fixed share of the time."""

import time

_WAITING_SHARE = 0.2  # of wall time, for a slow share that costs no CPU here


class Pace:
    """Run the chore inside `with`. It is due again once it has rested in proportion."""

    def __init__(self, least_seconds: float, share: float) -> None:
        self._least, self._share, self._due = least_seconds, share, 0.0

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def __enter__(self) -> None:
        self._wall, self._cpu = time.monotonic(), time.thread_time()

    def __exit__(self, *_: object) -> None:
        wall, cpu = time.monotonic() - self._wall, time.thread_time() - self._cpu
        self._due = self._wall + max(self._least, cpu / self._share, wall / _WAITING_SHARE)
