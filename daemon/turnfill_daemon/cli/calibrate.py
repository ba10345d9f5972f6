"""`turnfill calibrate`."""

from pathlib import Path

import click

from turnfill.recipe import Overrides
from turnfill.recipe.values import positive_length
from turnfill_daemon.cli.options import option
from turnfill_daemon.cli.recipe_options import recipe_options
from turnfill_workers.runtime.logs import printable


@click.command("calibrate")
@click.argument("path", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="NAME.transfer",
    required=True,
    help="The file to write. Its plot goes beside it.",
)
@option(
    "--amplitude",
    metavar="LENGTH",
    help="The standard's: half its height from pit to crest.  [default: as its long periods show]",
)
@recipe_options
def command(path: Path, out: Path, amplitude: str | None, overrides: Overrides) -> None:
    """Learn an instrument's transfer function from a chirp standard.

    State the standard's --wavelength-start and --wavelength-end.
    """
    if out.suffix.lower() != ".transfer":
        why = "end the name in .transfer, or an inbox would take the file for an export."
        raise click.BadParameter(why, param_hint="'--out'")
    amplitude_um = None if amplitude is None else positive_length("amplitude", amplitude)

    from turnfill.calibrating import calibrate_export, facts, write_transfer

    found = calibrate_export(path, path.parent, overrides, amplitude_um)
    try:
        page = write_transfer(found, out, path.name)
    except OSError as error:
        why = f"{printable(str(out))} cannot be written: {error.strerror}."
        raise click.BadParameter(why, param_hint="'--out'") from None
    rows = {**facts(found), "Transfer function": str(out), "Plot": str(page)}
    for name, text in rows.items():
        click.echo(f"{name:<22}{printable(text)}")
    for note in found.notes:
        click.echo(f"turnfill: {note.message}", err=True)
