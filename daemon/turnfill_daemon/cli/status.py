"""`turnfill status`."""

import json
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from turnfill_daemon.cli.options import option, station_finder_options
from turnfill_daemon.ledger.views import viewing_stored
from turnfill_daemon.state import StateFolder
from turnfill_workers.runtime.logs import printable

_LINES, _JOBS_IN_JSON = 20, 1000


@click.command("status")
@station_finder_options
@option("--json", "as_json", is_flag=True, help="Print JSON, with every failure.")
def command(out: Path | None, state: Path | None, as_json: bool) -> None:
    """Show what waits, runs and failed, and why. The daemon need not be running."""
    status = _status(
        StateFolder.find(out, state), *((_JOBS_IN_JSON, -1) if as_json else (_LINES, _LINES))
    )
    click.echo(
        json.dumps(status, indent=2) if as_json else "\n".join(map(printable, _lines(status)))
    )


def _status(state: StateFolder, most_jobs: int, most_failures: int) -> dict[str, Any]:
    with viewing_stored(state.ledger) as view:
        settings = json.loads(view.database.note("settings") or "{}")
        is_running, now = state.has_daemon, time.time()
        health = json.loads((is_running and view.database.note("health")) or "{}")
        jobs = [
            {
                "source": row["path"],
                "state": "running" if row["state"] == "running" else "waiting",
                "age_seconds": round(now - row["seen"], 3),
                "attempts": row["attempts"],
                "worker": row["worker"] if row["state"] == "running" else None,
                "cause": row["cause"],
            }
            for row in view.in_progress(most_jobs)
        ]
        failures = [
            {"source": each.path, "folder": each.folder, "reasons": list(map(asdict, each.reasons))}
            for each, _ in view.latest(most_failures, "failed")
        ]
        return {
            **{name: settings.get(name) for name in ("station", "inbox", "out")},
            "daemon": "running" if is_running else "stopped",
            "workers": health.get("workers"),
            "problems": health.get("problems", []),
            **asdict(view.backlog()),
            **view.statuses(),
            "jobs": jobs,
            "failures": failures,
        }


def _lines(status: dict[str, Any]) -> list[str]:
    workers = "" if status["workers"] is None else f" Workers: {status['workers']}."
    lines = [
        "Station {station}: {inbox} -> {out}".format_map(status),
        f"The daemon is {status['daemon']}.{workers}",
        *status["problems"],
        "{waiting} waiting, {running} running; ".format_map(status)
        + "{ok} ok, {review} for review, {failed} failed.".format_map(status),
    ]
    for job in status["jobs"]:
        where = f" on {job['worker']}" if job["worker"] else ""
        why = f" ({job['cause']})" if job["cause"] else ""
        lines.append(
            f"  {job['state']}  {job['source']}: for {job['age_seconds']:.0f} s{where}{why}"
        )
    lines += _more(status["waiting"] + status["running"] - len(status["jobs"]), "waiting")
    for failure in status["failures"]:
        lines.append("  failed   " + " ".join(reason["message"] for reason in failure["reasons"]))
    return lines + _more(status["failed"] - len(status["failures"]), "failed; --json lists all")


def _more(count: int, what: str) -> list[str]:
    return [f"  and {count} more {what}"] if count else []
