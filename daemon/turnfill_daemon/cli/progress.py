"""Progress and time left: a bar on a terminal, and a log line now and then anywhere else."""

import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

log = logging.getLogger(__name__)

LOG_EVERY_SECONDS = 10.0
Show = Callable[[int, int], None]  # takes the number done and the total


@contextmanager
def showing_progress() -> Iterator[Show]:
    if not sys.stderr.isatty() or os.environ.get("TURNFILL_LOG_FORMAT") == "json":
        yield _Logged()
        return
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    with progress.Progress(*columns, "left", console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


class _Logged:
    def __init__(self) -> None:
        self._first: tuple[float, int] | None = None
        self._logged_at = 0.0

    def __call__(self, done: int, total: int) -> None:
        now = time.monotonic()
        if self._first is None:
            # The pace is measured from the first result, since starting up is no part of it.
            self._first = (now, done) if done else None
        elif done > self._first[1] and now - self._logged_at > LOG_EVERY_SECONDS:
            pace = (now - self._first[0]) / (done - self._first[1])
            left = timedelta(seconds=round(pace * (total - done)))
            log.info("%d of %d done, %s left", done, total, left)
            self._logged_at = now
