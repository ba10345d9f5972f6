"""`turnfill impute`."""

from pathlib import Path

import click

from turnfill.formats.names import is_export
from turnfill.recipe import Overrides
from turnfill_daemon.cli.options import (
    check_option,
    default_station,
    dfq_option,
    log_options,
    out_option,
    station_option,
)
from turnfill_daemon.cli.progress import showing_progress
from turnfill_daemon.cli.recipe_options import recipe_options
from turnfill_daemon.inbox.tree import Tree
from turnfill_daemon.output.outcome import Tally


@click.command("impute")
@click.argument("paths", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@out_option
@station_option
@check_option
@dfq_option
@log_options
@recipe_options
def command(
    paths: tuple[Path, ...],
    out: Path,
    station: str | None,
    check: bool,
    dfq: Path | None,
    overrides: Overrides,
) -> None:
    """Fill files, or all exports in folders, one after the other and with no queue."""
    from turnfill_daemon.cli.direct import DirectRun

    tally = Tally()
    if len(paths) > 1:  # the shell's * names sidecars too
        paths = tuple(path for path in paths if path.is_dir() or is_export(path))
    try:
        exports = list(dict.fromkeys(export for path in paths for export in _exports(path, out)))
        run = DirectRun(out, overrides, dfq)
        with showing_progress() as show:
            for done, (inbox, path) in enumerate(exports):
                show(done, len(exports))
                tally.add(run.impute(inbox, path, station or default_station(inbox)))
    except OSError as error:
        raise click.UsageError(
            f"{error.filename or out}: {error.strerror}. Mend that and call again: "
            "finished results are kept."
        ) from None
    click.echo(f"{tally} Results are in {click.format_filename(out)}")
    raise click.exceptions.Exit(tally.exit_status(check))


def _exports(path: Path, out: Path) -> list[tuple[Path, str]]:
    if not path.is_dir():
        return [(path.parent.resolve(), path.name)]
    inbox = path.resolve()
    return [(inbox, export) for export in Tree(inbox, out).exports()]
