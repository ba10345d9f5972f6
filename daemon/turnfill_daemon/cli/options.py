"""Flags that several commands share."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from turnfill_workers.runtime.logs import printable, start_logging

Command = Callable[..., Any]
_LONGEST_STATION = 100
FOLDER = click.Path(file_okay=False, path_type=Path)
option = functools.partial(click.option, show_default=True)


def _checked_station(
    _context: click.Context, _option: click.Parameter, name: str | None
) -> str | None:
    if name is not None and not (name.isprintable() and 0 < len(name) <= _LONGEST_STATION):
        raise click.BadParameter(f"write 1 to {_LONGEST_STATION} printable characters.")
    return name


out_option = option("--out", type=FOLDER, required=True, help="Where the results go.")
station_option = option(
    "--station",
    metavar="NAME",
    callback=_checked_station,
    help="The station's name.  [default: the inbox folder's name]",
)
dfq_option = option(
    "--dfq",
    type=click.Path(file_okay=False, resolve_path=True, path_type=Path),
    help="Where a Q-DAS file goes for each result.",
)
check_option = option("--check", is_flag=True, help="Exit with 3 unless every verdict is pass.")


def default_station(inbox: Path) -> str:
    return printable(inbox.resolve().name)[:_LONGEST_STATION] or "station"


def log_options(command: Command) -> Command:
    levels = click.Choice(["debug", "info", "warning", "error"], case_sensitive=False)
    formats = click.Choice(["text", "json"], case_sensitive=False)

    @option("--log-format", type=formats, default="text", help="Of the log on standard error.")
    @option("--log-level", type=levels, default="info", help="The least that is logged.")
    @functools.wraps(command)
    def with_logging(*arguments: Any, log_format: str, log_level: str, **options: Any) -> Any:
        start_logging(log_format, log_level)
        return command(*arguments, **options)

    return with_logging


def broker_option(*, required: bool) -> Callable[[Command], Command]:
    def checked(_context: click.Context, _option: click.Parameter, url: str | None) -> str | None:
        from turnfill_workers.protocol.broker_url import checked_url

        return None if url is None else checked_url(url)

    text = "A Redis or Valkey server, such as redis://:PASSWORD@HOST:6379/0."
    text += "" if required else "  [default: an embedded one]"
    return option("--broker", metavar="URL", required=required, callback=checked, help=text)


def address_options(port: int) -> Callable[[Command], Command]:
    ports = click.IntRange(0, 65535)
    return _together(
        option("--host", default="127.0.0.1", help="The address on which HTTP is served."),
        option("--port", type=ports, default=port, help="Its port; 0 takes a free one."),
    )


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _together(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    return lambda command: functools.reduce(lambda so_far, d: d(so_far), decorators[::-1], command)


workers_option = option(
    "--workers",
    type=click.IntRange(1, 1024),
    default=usable_cores,
    show_default="one a core",
    help="Worker processes, of one thread each.",
)
state_option = option(
    "--state",
    type=FOLDER,
    help="The ledger's folder, on a local disk.  [default: in the user's state folder]",
)
station_finder_options = _together(
    option("--out", type=FOLDER, help="The station's results."),
    option("--state", type=FOLDER, help="Or else its ledger's folder."),
)
