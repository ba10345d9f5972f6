"""The read-only page at `/`. It is made from a bounded view, so its cost ignores the history."""

import math
import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from urllib.parse import quote

from turnfill.results.report.rendering import render

LATEST_PARTS, LATEST_FAILURES, TREND_PARTS = 10, 4, 200  # how many of each the page shows
REFRESH_SECONDS = 3


@dataclass(frozen=True)
class Part:
    """One current result. A number is None where the result has none."""

    source: str
    folder: str  # relative to OUT, with forward slashes
    finished_at: float  # seconds since the epoch
    status: str
    verdict: str | None = None
    reasons: Sequence[str] = ()  # their messages
    ra_um: float | None = None
    rz_um: float | None = None
    spurious_ratio: float | None = None
    likelihood_gain: float | None = None


@dataclass(frozen=True)
class Queue:
    waiting: int = 0
    running: int = 0
    oldest_age_seconds: float = 0.0
    workers: int | None = None  # None where it is not known


@dataclass(frozen=True)
class StationView:
    station: str
    now: float
    queue: Queue = Queue()
    latest: Sequence[Part] = ()  # newest first, at most TREND_PARTS: the table and the trends
    failures: Sequence[Part] = ()  # newest first, at most LATEST_FAILURES
    statuses: Mapping[str, int] = field(default_factory=dict)  # current results by status
    problems: Sequence[str] = ()  # what /healthz complains of


@dataclass(frozen=True)
class _Trend:
    """`path` lies in a box of 100 by 100, with the newest part on the right."""

    latest: float
    lowest: float
    highest: float
    parts: int
    path: str


def render_station_page(view: StationView) -> str:
    recent = view.latest[:TREND_PARTS][::-1]
    return render(
        "turnfill_daemon.web",
        "station.html",
        "refresh.js",
        view=view,
        parts=view.latest[:LATEST_PARTS],
        failures=view.failures[:LATEST_FAILURES],
        ra=_trend([part.ra_um for part in recent]),
        spurious=_trend([part.spurious_ratio for part in recent]),
        gain=_trend([part.likelihood_gain for part in recent]),
        clock=time.strftime("%H:%M:%S %Z", time.localtime(view.now)),
        refresh_seconds=REFRESH_SECONDS,
        duration=_duration,
        report_link=_report_link,
    )


def _trend(readings: Sequence[float | None]) -> _Trend | None:
    values = [value for value in readings if value is not None and math.isfinite(value)]
    if not values:
        return None
    lowest, highest = min(values), max(values)
    # A steady process should look steady, so the scale spans at least a tenth of the values.
    slack = max(0.0, 0.1 * max(highest, -lowest) - (highest - lowest)) / 2
    lowest, highest = lowest - slack, highest + slack
    levels = [(highest - value) / (highest - lowest) if highest > lowest else 1 for value in values]
    if len(levels) == 1:
        levels *= 2
    corners = (f"{100 * n / (len(levels) - 1):.1f} {100 * y:.1f}" for n, y in enumerate(levels))
    return _Trend(values[-1], lowest, highest, len(values), "M" + " ".join(corners))


def _duration(seconds: float) -> str:
    for unit, length in (("d", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds // length:.0f} {unit}"
    return f"{max(seconds, 0):.0f} s"


def _report_link(part: Part) -> str:
    return f"/results/{quote(os.fsencode(part.folder))}/report.html"
