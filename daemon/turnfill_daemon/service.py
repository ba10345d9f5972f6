"""Starts a daemon with its broker, workers and HTTP server, and stops them in the right order."""

import logging
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from turnfill.data.errors import TurnfillError
from turnfill_daemon.cli.progress import showing_progress
from turnfill_daemon.daemon import Daemon
from turnfill_daemon.jobs.embedded_broker import EmbeddedBroker
from turnfill_daemon.ledger.captures import Captures
from turnfill_daemon.ledger.database import Database, open_ledger
from turnfill_daemon.ledger.rebuild import rebuild_if_new
from turnfill_daemon.ledger.record import Record
from turnfill_daemon.mounts import require_shares
from turnfill_daemon.output.storage import Storage
from turnfill_daemon.settings import Settings
from turnfill_daemon.state import StateFolder
from turnfill_daemon.web.metrics import StationMetrics
from turnfill_daemon.web.server import Server
from turnfill_daemon.web.station import StationRoutes
from turnfill_workers.metrics import WorkerMetrics, new_registry
from turnfill_workers.protocol.broker import Broker
from turnfill_workers.runtime.threads import Stop
from turnfill_workers.supervisor import Supervisor

log = logging.getLogger(__name__)

_LATEST_FOR_GAUGES = 20


@contextmanager
def running(
    settings: Settings,
    stop: Stop,
    *,
    url: str | None,
    workers: int,
    address: tuple[str, int] | None,
    any_port: bool = False,
    scan: bool = True,
) -> Iterator[tuple[Daemon, str | None]]:
    """Gives the daemon, whose loop the caller turns, and the URL of its page. With no `url` the
    broker is embedded. `any_port` takes a free port if the named one is in use."""
    state = StateFolder(settings.state)
    _check_folders(settings)
    with ExitStack() as stack:
        stack.enter_context(state.locked())
        server = stack.enter_context(_listen(*address, any_port)) if address else None
        if url is not None:
            Broker(url).require()
        database = stack.enter_context(closing(open_ledger(state.ledger)))
        require_shares(database, settings.inbox, settings.out)
        storage = Storage(settings.out, settings.station)
        state.announce_in(settings.out)
        shutil.rmtree(state.staging, ignore_errors=True)
        _take_over(database, settings)
        stop.listen_for_signals()
        if url is None:
            broker = EmbeddedBroker(state.broker_record, stop)
            broker.start()
            stack.callback(broker.close)
            url = broker.url

        registry = new_registry()
        metrics = StationMetrics(registry, settings.station)
        daemon = stack.enter_context(closing(Daemon(settings, database, storage, url, metrics)))
        for outcome, finished in reversed(daemon.view.latest(_LATEST_FOR_GAUGES)):
            metrics.show_latest(outcome, finished)
        if workers:
            daemon.worker_patience = 0.0
            worker_metrics = WorkerMetrics(registry)
            worker_metrics.fit_seconds.labels(settings.station)
            supervisor = Supervisor(url, workers, {}, worker_metrics, stop)
            supervisor.start()
            stack.callback(_wind_down, daemon, supervisor, stop)
        if server:
            stack.enter_context(server.serving(StationRoutes(daemon, registry)))
        daemon.start(stop, scan=scan)
        yield daemon, server.url if server else None
    stop.raise_any_error()


def work_off(daemon: Daemon, stop: Stop) -> bool:
    """Turns the loop until nothing is left. False if a signal came first."""
    shown = 0.0
    with showing_progress() as show:
        while not stop.is_requested:
            daemon.turn()
            if daemon.is_finished:
                return True
            if time.monotonic() - shown > 0.5:
                shown, backlog = time.monotonic(), daemon.view.backlog()
                show(
                    daemon.completion.count,
                    daemon.completion.count + backlog.waiting + backlog.running,
                )
    return False


def _check_folders(settings: Settings) -> None:
    if not settings.inbox.is_dir():
        remedy = "Make or mount it, or name another"
        raise TurnfillError("no_inbox", "there is no such inbox", remedy, str(settings.inbox))
    if settings.inbox == settings.out:
        remedy = "Name another folder as --out; it may lie inside the inbox"
        raise TurnfillError("bad_out", "results cannot go into the inbox itself", remedy)
    if settings.state.is_relative_to(settings.inbox):
        parts = settings.state.relative_to(settings.inbox).parts
        is_hidden = any(part.startswith(".") for part in parts)
        if not is_hidden and not settings.state.is_relative_to(settings.out):
            cause = "the ledger would be taken for an export"
            raise TurnfillError("bad_state", cause, "Name a --state outside the inbox")


def _listen(host: str, port: int, any_port: bool) -> Server:
    try:
        return Server(host, port)
    except TurnfillError:
        if not any_port:
            raise
    return Server(host, 0)


def _take_over(database: Database, settings: Settings) -> None:
    rebuild_if_new(database, settings.out, settings.station)
    Record(database, settings.station).catch_up(settings.out)
    if settings.once and (count := Captures(database).start_batch(settings.flags_digest)):
        log.info("Exports to do again because the recipe's flags have changed: %d", count)
    database.set_note("settings", settings.to_json())
    with suppress(OSError):
        database.set_note("working folder", str(Path.cwd()))


def _wind_down(daemon: Daemon, supervisor: Supervisor, stop: Stop) -> None:
    """The loop goes on while running jobs finish, so that their ends are recorded."""
    stop.request()
    finishing = threading.Thread(target=supervisor.finish)
    finishing.start()
    while finishing.is_alive() and stop.error is None:
        daemon.turn(is_stopping=True)
    finishing.join()
    if stop.error is None:
        daemon.turn(is_stopping=True)
