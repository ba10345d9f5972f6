"""`turnfill prune`."""

import re
import time
from pathlib import Path

import click

from turnfill_daemon.cli.options import option
from turnfill_daemon.output.pruning import Pruning
from turnfill_workers.runtime.logs import printable

_DAY = 86_400
_SPELLINGS = {
    1: "s sec second",
    60: "min minute",
    3600: "h hr hour",
    _DAY: "d day",
    7 * _DAY: "w week",
    31 * _DAY: "month",  # the longest, so that nothing goes early
    366 * _DAY: "y year",
}
_SECONDS = {name: seconds for seconds, names in _SPELLINGS.items() for name in names.split()}


def _age(_context: click.Context, _option: click.Parameter, text: str) -> float:
    match = re.fullmatch(r"(\d+(?:\.\d+)?) *([a-z]+?)s?", text.strip().lower())
    if not match or match[2] not in _SECONDS:
        raise click.BadParameter(f'{text!r} is no age. Write one such as "90 days" or "12 h".')
    return float(match[1]) * _SECONDS[match[2]]


@click.command("prune")
@option(
    "--out",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    required=True,
    help="The folder of results.",
)
@option("--older-than", required=True, metavar="AGE", callback=_age, help='Such as "90 days".')
@option("--all", "takes_all", is_flag=True, help="Also prune parts that did not pass.")
@option("--dry-run", is_flag=True, help="List what would be pruned, and change nothing.")
def command(out: Path, older_than: float, takes_all: bool, dry_run: bool) -> None:
    """Remove the heights and reports of old parts that passed, or that had no limits.

    Each result.json and the record stay, and nothing is fitted again. The service may be running.
    """

    def show(folder: Path) -> None:
        if dry_run:
            click.echo(printable(str(folder.relative_to(out))))

    pruning = Pruning(time.time() - older_than, takes_all, dry_run)
    pruning.run(out, show, lambda text: click.echo(f"turnfill: {printable(text)}", err=True))
    verb, megabytes = "Would prune" if dry_run else "Pruned", pruning.freed_bytes / 1e6
    text = f"{verb} {pruning.pruned} result{'s' * (pruning.pruned != 1)}: {megabytes:.1f} MB."
    click.echo(
        text + (f" Kept whole, as they did not pass: {pruning.kept}." if pruning.kept else "")
    )
    raise click.exceptions.Exit(1 if pruning.faults else 0)
