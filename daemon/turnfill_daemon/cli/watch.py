"""`turnfill watch`."""

import click

from turnfill_daemon.cli.daemon_options import daemon_options, serve
from turnfill_daemon.cli.options import broker_option
from turnfill_daemon.settings import Settings


@click.command("watch")
@broker_option(required=True)
@daemon_options
def command(settings: Settings, address: tuple[str, int], check: bool, broker: str) -> None:
    """Watch INBOX, and have `turnfill worker` fill its exports."""
    serve(settings, address, broker, 0, check)
