"""The demo: a simulated station feeds the real service, and each fill is held against the truth."""

import itertools
import logging
from pathlib import Path

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Column, Table

from turnfill.data.flagged import Flag, TraceLocation
from turnfill.recipe import Overrides
from turnfill.results.folder import REPORT, read_summary
from turnfill.simulation import KINDS, SimulatedExport, write_export
from turnfill_daemon.output.outcome import Outcome, Tally
from turnfill_daemon.service import running, work_off
from turnfill_daemon.settings import Settings
from turnfill_workers.runtime.threads import Stop, start_thread

log = logging.getLogger(__name__)

_SECONDS_A_PART = 1.0
_LIMITS = Overrides(flags={"limits": {"Ra": "0.8 um"}})
_NUMBERS = ("flagged", "fit s", "error nm", "linear nm", "in band")


def demonstrate(folder: Path, count: int, workers: int, address: tuple[str, int]) -> int:
    """Returns the exit status."""
    settings = Settings(folder / "inbox", folder / "results", folder / "state", "demo", _LIMITS)
    settings.inbox.mkdir()
    stop, parts = Stop(), dict[str, SimulatedExport]()

    def play_station() -> None:
        for number, kind in zip(range(1, count + 1), itertools.cycle(KINDS)):
            part = write_export(settings.inbox, f"{kind}-{number:02}", kind, seed=number)
            parts[part.path.name] = part
            if stop.wait(_SECONDS_A_PART):
                return

    service = running(settings, stop, url=None, workers=workers, address=address, any_port=True)
    with service as (daemon, page):
        log.info("Simulating %d parts. While this runs, the station page is %s/", count, page)
        log.info("The first start after installing compiles code, for up to a minute")
        start_thread(play_station, stop)
        while daemon.completion.count < count and not stop.is_requested:
            daemon.turn()
        outcomes = list(daemon.view.of_inbox()) if work_off(daemon, stop) else []
    if not outcomes:
        return stop.exit_status
    _print(outcomes, parts, settings)
    return Tally(outcomes).exit_status(check=False)


def _print(outcomes: list[Outcome], parts: dict[str, SimulatedExport], settings: Settings) -> None:
    numbers = (Column(name, justify="right") for name in _NUMBERS)
    table = Table(
        "simulated part", "status", "verdict", *numbers, box=box.SIMPLE, padding=(0, 1, 0, 0)
    )
    for outcome in outcomes:
        cells = (
            []
            if outcome.status == "failed"
            else _figures(outcome, parts[outcome.path], settings.out)
        )
        table.add_row(outcome.path, outcome.status, outcome.verdict, *cells)
    Console().print(table)
    print(
        "error: RMS distance of the fill's mean from the simulated truth, at the flagged points.\n"
        "linear: the same for linear interpolation. in band: truth inside the 95 % band.\n"
        f"{Tally(outcomes)}\n\n"
        f"Exports:  {settings.inbox}\n"
        f"Results:  {settings.out}\n"
        f"A report: {(settings.out / str(outcomes[0].folder) / REPORT).as_uri()}\n"
        f"To see the station page again: turnfill run {settings.inbox} --out {settings.out} "
        f"--state {settings.state} --station {settings.station}"
    )


def _figures(outcome: Outcome, part: SimulatedExport, out: Path) -> list[str]:
    folder = out / str(outcome.folder)
    trace = read_summary(folder)["trace"]
    truth = part.truth_along(TraceLocation(**trace) if trace else None)
    filled = np.genfromtxt(folder / "profile.csv", delimiter=",", names=True)
    gaps = filled["flag"] != Flag.VALID
    hidden, valid, truth = filled[gaps], filled[~gaps], truth[gaps]
    linear = np.interp(hidden["x_um"], valid["x_um"], valid["z_um"])
    errors_nm = (1000 * np.sqrt(np.mean((z - truth) ** 2)) for z in (hidden["mean_um"], linear))
    inside = np.mean((hidden["lower_um"] <= truth) & (truth <= hidden["upper_um"]))
    return [
        f"{gaps.mean():.0%}",
        f"{outcome.fit_seconds:.2f}",
        *(f"{error:.0f}" for error in errors_nm),
        f"{inside:.0%}",
    ]
