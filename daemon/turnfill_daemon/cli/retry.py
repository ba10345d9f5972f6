"""`turnfill retry`."""

import os
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import click

from turnfill_daemon.cli.options import log_options, station_finder_options, workers_option
from turnfill_daemon.ledger.views import viewing_stored
from turnfill_daemon.output.outcome import Tally
from turnfill_daemon.settings import Settings
from turnfill_daemon.state import StateFolder
from turnfill_workers.runtime.threads import Stop

_TAKEN_SECONDS = 10.0


@click.command("retry")
@station_finder_options
@workers_option
@log_options
def command(out: Path | None, state: Path | None, workers: int) -> None:
    """Run failed jobs again with today's recipe, and replace their results.

    A part that came with limits keeps them.
    A running daemon is asked to. With none, they are run here, with the flags that it last had.
    """
    found = StateFolder.find(out, state)
    with viewing_stored(found.ledger) as view:
        failed, stored = view.retriable_parts(), view.database.note("settings")
        working_folder = view.database.note("working folder")
    if not failed or stored is None:
        click.echo("No export in the inbox has failed.")
        return
    try:
        found.retry_request.touch()
    except OSError as error:
        text = f"{found.folder}: {error.strerror}. Call this as the user who runs the daemon."
        raise click.UsageError(text) from None
    if not found.has_daemon:
        settings = replace(Settings.from_json(stored), state=found.folder.resolve())
        with suppress(OSError):
            os.chdir(working_folder or ".")  # where a relative --reference or --transfer starts
        raise click.exceptions.Exit(_run_here(settings, workers, failed))
    deadline = time.monotonic() + _TAKEN_SECONDS
    while found.retry_request.exists() and time.monotonic() < deadline:
        time.sleep(0.05)
    click.echo(f"Handed back to the daemon: {len(failed)}. `turnfill status` shows how they fare.")


def _run_here(settings: Settings, workers: int, failed: list[tuple[str, str]]) -> int:
    from turnfill_daemon.output.summary_csv import NAME, write_summary_table
    from turnfill_daemon.service import running, work_off

    stop, tally = Stop(), None
    with running(settings, stop, url=None, workers=workers, address=None, scan=False) as (
        daemon,
        _,
    ):
        if work_off(daemon, stop):
            tally = Tally(outcome for part in failed for outcome in daemon.view.of_part(*part))
            if (settings.out / NAME).exists():
                write_summary_table(settings.out, daemon.view.of_inbox())
    if tally is None:
        return stop.exit_status
    click.echo(tally)
    return tally.exit_status(check=False)
