"""Celery's main process and its prefork pool, as a supervisor starts them (see pool.py)."""

import gc
import json
import logging
import os
import re
import socket
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import billiard
from celery import signals
from celery.exceptions import SecurityWarning

from turnfill_workers.celery_app import make_app
from turnfill_workers.fill_job import get_ready
from turnfill_workers.pool import SETTINGS_VARIABLE
from turnfill_workers.protocol.messages import QUEUES, TASK, EventKind, JobEvent, JobMessage
from turnfill_workers.runtime.logs import start_logging, without_passwords
from turnfill_workers.runtime.processes import describe_exit, ignore_stop_signals
from turnfill_workers.task import run_job


class _FatalErrors(logging.Handler):
    """Celery logs what ends it, and then exits with status 0."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        super().__init__(logging.CRITICAL)
        self._tell = tell

    def emit(self, record: logging.LogRecord) -> None:
        error = sys.exception()
        text = f"{type(error).__name__}: {error}" if error else record.getMessage()
        self._tell(without_passwords(text).partition("\n")[0][:500])


def main() -> None:
    settings = json.loads(os.environ.pop(SETTINGS_VARIABLE))
    line = socket.socket(fileno=settings["line"])
    start_logging()
    warnings.simplefilter("ignore", SecurityWarning)

    def report(**fields: object) -> None:
        line.send(json.dumps(fields).encode())

    # The supervisor says in one line what Celery would say in a traceback.
    for name in ("celery", "kombu", "multiprocessing"):
        logger = logging.getLogger(name)
        logger.addHandler(_FatalErrors(lambda text: report(fatal=text)))
        logger.propagate = logging.getLogger("turnfill").isEnabledFor(logging.DEBUG)

    def fill(message_fields: dict[str, Any], out: str) -> None:
        message = JobMessage(**message_fields)
        report(pid=os.getpid(), event=JobEvent(EventKind.STARTED, message).as_fields())
        event = run_job(message, Path(settings["mounts"].get(message.station, out)))
        report(pid=os.getpid(), event=event.as_fields())

    def on_failure(task_id: str, exception: BaseException, **_: object) -> None:
        if killed := re.search(r"signal (\d+)", str(exception)):
            report(broke_off=task_id, fate=describe_exit(-int(killed[1])))
        else:
            report(broke_off=task_id, fate=f"broke off with {exception!r:.200}")

    app = make_app(settings["broker"])
    app.task(name=TASK)(fill)
    signals.setup_logging.connect(lambda **_: None, weak=False)
    signals.task_failure.connect(on_failure, weak=False)
    signals.worker_ready.connect(lambda **_: report(ready=True), weak=False)
    signals.worker_process_init.connect(lambda **_: ignore_stop_signals(), weak=False)

    # Loaded once, on one thread, and shared: a process that replaces a dead one starts at once.
    get_ready()
    gc.freeze()
    billiard.set_start_method("fork", force=True)
    app.Worker(
        concurrency=settings["processes"],
        pool="prefork",
        queues=QUEUES,
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    ).start()


if __name__ == "__main__":
    main()
