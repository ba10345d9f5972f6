"""The demo: a simulated station feeds the real service, and each fill is held against the truth."""

import itertools
import logging
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Column, Table

from turnfill.data.errors import TurnfillError
from turnfill.data.flagged import Flag, TraceLocation
from turnfill.recipe.sources import FOLDER_SETTINGS
from turnfill.results.folder import REPORT, read_summary
from turnfill.simulation import KINDS, Lathe, SimulatedExport, Station, write_master
from turnfill_daemon.output.outcome import Outcome, Tally
from turnfill_daemon.service import running, work_off
from turnfill_daemon.settings import Settings
from turnfill_workers.runtime.threads import Stop, start_thread

log = logging.getLogger(__name__)

_SECONDS_A_PART = 1.0
_LIMITS = 'limits = { Ra = "0.8 um" }\n'
_STEEP_LIMITS = 'limits = { Rz = "6.3 um" }\n'
_REFERENCE = "tool.reference"
# One measurement of a part that shows no crest goes into both folders.
_STEEP = {"untaught": _STEEP_LIMITS, "taught": f'{_STEEP_LIMITS}reference = "../{_REFERENCE}"\n'}
_NUMBERS = ("flagged", "fit s", "error nm", "linear nm", "in band")


def demonstrate(folder: Path, count: int, workers: int, address: tuple[str, int]) -> int:
    """Returns the exit status."""
    settings = Settings(folder / "inbox", folder / "results", folder / "state", "demo")
    for name, recipe in {"": _LIMITS, **_STEEP}.items():
        (settings.inbox / name).mkdir()
        (settings.inbox / name / FOLDER_SETTINGS).write_text(recipe)
    stop, parts = Stop(), dict[Path, SimulatedExport]()

    def play_station() -> None:
        for number, kind in zip(range(1, count + 1), itertools.cycle(KINDS)):
            part = Station().export(settings.inbox, f"{kind}-{number:02}", kind, number)
            parts[part.path] = part
            if stop.wait(_SECONDS_A_PART):
                return
        log.info("Teaching a process from a simulated stylus trace")
        lathe = Lathe()
        if _teach(write_master(folder / "master.csv", lathe), settings.inbox / _REFERENCE, stop):
            for name in _STEEP:
                part = Station(lathe).export(settings.inbox / name, "steep", "table", 0)
                parts[part.path] = part

    total = count + len(_STEEP)
    service = running(settings, stop, url=None, workers=workers, address=address, any_port=True)
    with service as (daemon, page):
        log.info("Simulating %d parts. While this runs, the station page is %s/", total, page)
        start_thread(play_station, stop)
        while daemon.completion.count < total and not stop.is_requested:
            daemon.turn()
        outcomes = list(daemon.view.of_inbox()) if work_off(daemon, stop) else []
    if not outcomes:
        return stop.exit_status
    _print(outcomes, parts, settings)
    return Tally(outcomes).exit_status(check=False)


def _teach(master: Path, reference: Path, stop: Stop) -> bool:
    """False if a signal came first. A process of its own keeps torch out of the daemon's."""
    command = [sys.executable, "-m", "turnfill_daemon", "teach", str(master), f"--out={reference}"]
    environment = {k: value for k, value in os.environ.items() if not k.startswith("TURNFILL_")}
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL) as teaching:
        while teaching.poll() is None:
            if stop.wait(0.1):
                teaching.terminate()
    if teaching.returncode and not stop.wait(0.1):
        raise TurnfillError("bad_master", "teaching failed", "See the message above", str(master))
    return not stop.is_requested


def _print(outcomes: list[Outcome], parts: dict[Path, SimulatedExport], settings: Settings) -> None:
    numbers = (Column(name, justify="right") for name in _NUMBERS)
    table = Table(
        "simulated part", "status", "verdict", *numbers, box=box.SIMPLE, padding=(0, 1, 0, 0)
    )
    outcomes.sort(key=lambda outcome: list(parts).index(settings.inbox / outcome.path))
    for outcome in outcomes:
        cells = (
            []
            if outcome.status == "failed"
            else _figures(outcome, parts[settings.inbox / outcome.path], settings.out)
        )
        table.add_row(outcome.path, outcome.status, outcome.verdict, *cells)
    Console(width=100).print(table)
    print(
        "error: RMS distance of the fill's mean from the simulated truth, at the flagged points.\n"
        "linear: the same for linear interpolation. in band: truth inside the 95 % band.\n"
        f"{Tally(outcomes)}\n\n"
        "The last two are one measurement that shows no crest, with a limit of Rz 6.3 µm.\n"
        "The second has a reference, which `turnfill teach` made from a stylus trace."
    )
    for outcome in outcomes[-len(_STEEP) :]:
        print(f"  {outcome.path}: {_finding(outcome, settings.out)}")
    print(
        "\n"
        f"Exports:  {settings.inbox}\n"
        f"Results:  {settings.out}\n"
        f"A report: {(settings.out / str(outcomes[0].folder) / REPORT).as_uri()}\n"
        f"To see the station page again: turnfill run {settings.inbox} --out {settings.out} "
        f"--state {settings.state} --station {settings.station}"
    )


def _finding(outcome: Outcome, out: Path) -> str:
    if outcome.status == "failed":
        return outcome.explanation
    rz = read_summary(out / str(outcome.folder))["texture"]["Rz"]
    found = f"Rz {rz['lower']:.2f} to {rz['upper']:.2f} µm, {outcome.verdict}."
    return f"{found} {outcome.explanation}".rstrip()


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
