"""`turnfill teach`."""

from pathlib import Path

import click

import turnfill
from turnfill.recipe import Overrides
from turnfill_daemon.cli.options import option
from turnfill_daemon.cli.progress import showing_progress
from turnfill_daemon.cli.recipe_options import recipe_options
from turnfill_workers.runtime.logs import printable


@click.command("teach")
@click.argument("paths", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="NAME.reference",
    required=True,
    help="The file to write. Its page goes beside it.",
)
@recipe_options
def command(paths: tuple[Path, ...], out: Path, overrides: Overrides) -> None:
    """Learn a process from measurements of good parts: files, or folders of them."""
    with showing_progress() as show:
        taught = turnfill.teach(paths, out=out, recipe=overrides.recipe(), progress=show)
    rows = {**taught.facts, "Reference": str(taught.path), "Page": str(taught.page)}
    for name, text in rows.items():
        click.echo(f"{name:<18}{printable(text)}")
    for note in taught.notes:
        click.echo(f"turnfill: {printable(note)}", err=True)
