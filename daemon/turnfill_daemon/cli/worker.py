"""`turnfill worker`."""

import logging
from pathlib import Path
from typing import Any

import click

from turnfill_daemon.cli.options import (
    address_options,
    broker_option,
    log_options,
    option,
    workers_option,
)

log = logging.getLogger(__name__)


class _Mount(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    name = "STATION=DIR"
    envvar_list_splitter = ";"

    def convert(self, value: Any, param: Any, ctx: Any) -> tuple[str, Path]:
        station, _, folder = value.partition("=")
        if not station.strip() or not folder:
            self.fail(f"write STATION=DIR, not {value!r}.", param, ctx)
        return station.strip(), Path(folder).expanduser().absolute()


@click.command("worker")
@broker_option(required=True)
@workers_option
@option(
    "--mount",
    "mounts",
    type=_Mount(),
    multiple=True,
    help="Where a station's OUT is, if its path differs here. May be repeated.",
)
@address_options(9465)
@log_options
def command(
    broker: str, workers: int, mounts: tuple[tuple[str, Path], ...], host: str, port: int
) -> None:
    """Fill the exports of every station that uses the broker."""
    from turnfill_daemon.web.server import Server, common_routes
    from turnfill_workers.metrics import WorkerMetrics, new_registry
    from turnfill_workers.protocol.broker import Broker
    from turnfill_workers.runtime.threads import Stop
    from turnfill_workers.supervisor import Supervisor

    stop, registry = Stop(), new_registry()
    with Server(host, port) as server:
        Broker(broker).require()
        stop.listen_for_signals()
        supervisor = Supervisor(broker, workers, dict(mounts), WorkerMetrics(registry), stop)
        supervisor.start()
        with server.serving(
            lambda request: common_routes(request.path, registry, supervisor.problems())
        ):
            log.info("The workers are starting. Their metrics are at %s/metrics", server.url)
            supervisor.finish()
    stop.raise_any_error()
    log.info("Stopped")
