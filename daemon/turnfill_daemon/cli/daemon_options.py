"""What `run` and `watch` have in common."""

import functools
import logging
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from turnfill.recipe import Overrides
from turnfill_daemon.cli.options import (
    Command,
    address_options,
    check_option,
    default_station,
    dfq_option,
    log_options,
    option,
    out_option,
    state_option,
    station_option,
)
from turnfill_daemon.cli.recipe_options import recipe_options
from turnfill_daemon.settings import Settings
from turnfill_daemon.state import default_state
from turnfill_workers.runtime.threads import Stop

log = logging.getLogger(__name__)

_DAY = 86_400.0
_PLAIN = ("settle", "sidecar_wait", "secure_limit", "poll", "timeout", "once", "dfq")


def daemon_options(command: Command) -> Command:
    """The command receives `settings`, `address` and `check`."""

    @click.argument("inbox", type=click.Path(path_type=Path), envvar="TURNFILL_INBOX")
    @out_option
    @option("--once", is_flag=True, help="Finish what is there, write summary.csv and exit.")
    @check_option
    @dfq_option
    @station_option
    @state_option
    @option(
        "--settle",
        type=click.FloatRange(0, _DAY),
        default=Settings.settle,
        metavar="SECONDS",
        help="How long a file must stay unchanged before it is read.",
    )
    @option(
        "--sidecar-wait",
        type=click.FloatRange(0, _DAY),
        default=Settings.sidecar_wait,
        metavar="SECONDS",
        help="How far apart an export and its sidecar may come.",
    )
    @option(
        "--secure-limit",
        type=click.FloatRange(0, 1e9),
        default=Settings.secure_limit,
        metavar="MB",
        help="Of the state's disk, for copies of exports that have no result yet.",
    )
    @option("--poll", is_flag=True, help="Only scan, and ask for no file system events.")
    @option(
        "--timeout",
        type=click.FloatRange(0, _DAY, min_open=True),
        default=Settings.timeout,
        metavar="SECONDS",
        help="For one attempt at reading (each 250 MB) or at fitting (each million points).",
    )
    @address_options(9464)
    @log_options
    @recipe_options
    @functools.wraps(command)
    def with_settings(
        inbox: Path,
        out: Path,
        state: Path | None,
        station: str | None,
        overrides: Overrides,
        **rest: Any,
    ) -> Any:
        if rest["check"] and not rest["once"]:
            raise click.UsageError("--check needs --once: a service has no last verdict.")
        settings = Settings(
            inbox.resolve(),
            out.resolve(),
            (state or default_state(out)).resolve(),
            station or default_station(inbox),
            overrides,
            **{name: rest.pop(name) for name in _PLAIN},
        )
        return command(settings, (rest.pop("host"), rest.pop("port")), **rest)

    return with_settings


def serve(
    settings: Settings, address: tuple[str, int], url: str | None, workers: int, check: bool
) -> None:
    from turnfill_daemon.output.summary_csv import NAME, write_summary_table
    from turnfill_daemon.service import running, work_off

    # A batch may run beside a service, unless it was told which port to take.
    source = click.get_current_context().get_parameter_source("port")
    any_port = settings.once and source == ParameterSource.DEFAULT
    stop, tally = Stop(), None
    service = running(settings, stop, url=url, workers=workers, address=address, any_port=any_port)
    with service as (daemon, page):
        log.info("Station %s watches %s. Its page is %s/", settings.station, settings.inbox, page)
        while not settings.once and not stop.is_requested:
            daemon.turn()
        if settings.once and work_off(daemon, stop):
            tally = write_summary_table(settings.out, daemon.view.of_inbox())
    if tally is not None:
        click.echo(f"{tally} All are listed in {click.format_filename(settings.out / NAME)}")
        raise click.exceptions.Exit(tally.exit_status(check))
    log.info("Stopped. What is unfinished goes on at the next start")
    if settings.once:
        raise click.exceptions.Exit(stop.exit_status)
