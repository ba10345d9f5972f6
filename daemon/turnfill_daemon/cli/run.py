"""`turnfill run`."""

import click

from turnfill_daemon.cli.daemon_options import daemon_options, serve
from turnfill_daemon.cli.options import broker_option, workers_option
from turnfill_daemon.settings import Settings


@click.command("run")
@workers_option
@broker_option(required=False)
@daemon_options
def command(
    settings: Settings, address: tuple[str, int], check: bool, workers: int, broker: str | None
) -> None:
    """Watch INBOX and fill every export in it: daemon, broker and workers on one machine."""
    serve(settings, address, broker, workers, check)
