"""`turnfill demo`."""

import tempfile
from pathlib import Path

import click

from turnfill_daemon.cli.options import FOLDER, address_options, log_options, option, usable_cores


@click.command("demo")
@option("--out", type=FOLDER, help="Where to make its folder.  [default: the temporary folder]")
@option("--count", type=click.IntRange(1, 100), default=6, help="Parts to simulate.")
@address_options(9464)
@log_options
def command(out: Path | None, count: int, host: str, port: int) -> None:
    """Run the service on simulated parts, and compare its fills with the truth."""
    from turnfill_daemon.cli.demonstration import demonstrate

    try:
        if out:
            out.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="turnfill-demo-", dir=out)).resolve()
    except OSError as error:
        raise click.UsageError(f"{out}: {error.strerror}. Name another --out.") from None
    raise click.exceptions.Exit(demonstrate(folder, count, min(usable_cores(), 2), (host, port)))
