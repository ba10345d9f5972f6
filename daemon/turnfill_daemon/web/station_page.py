"""The read-only page at `/`: the wall display, or with a filter a list from the record."""

import os
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from urllib.parse import quote

from turnfill.results.report.rendering import render
from turnfill_daemon.ledger.record_view import Entry, Query, RecordView
from turnfill_daemon.web.server import BadRequest, Request, link, whole_number
from turnfill_daemon.web.trend_chart import chart_of, sparkline, with_limit, with_unit
from turnfill_daemon.web.trends import WINDOW, Trend, recent_trends

REFRESH_SECONDS = 3
TITLES = {
    "pass": "Passed",
    "fail": "Rejected",
    "undecided": "Undecided",
    "failed": "No result",
    "filled": "No limits",
}
_LATEST, _REJECTED, _UNSETTLED, _CHARTS, _LISTED = 6, 4, 2, 3, 50  # what a wall display holds
_DAY = 86_400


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
    queue: Queue = field(default_factory=Queue)
    problems: Sequence[str] = ()  # what /healthz complains of


def render_station_page(view: StationView, record: RecordView, request: Request) -> str:
    given = request.parameters("show", "part", "batch", "serial", "before", strict=False)
    template, values = (
        ("list.html", _list(record, given)) if given else ("wall.html", _wall(record, view.now))
    )
    return render(
        "turnfill_daemon.web",
        template,
        "refresh.js",
        view=view,
        titles=TITLES,
        refresh_seconds=REFRESH_SECONDS,
        # A service on UTC, as in a container, does not know the plant's zone. The browser does.
        knows_zone=time.localtime(view.now).tm_zone != "UTC",
        clock=lambda moment: _clock(moment, view.now),
        duration=_duration,
        link=link,
        report_link=_report_link,
        with_limit=with_limit,
        with_unit=with_unit,
        **values,
    )


def _wall(record: RecordView, now: float) -> dict[str, object]:
    def latest(limit: int, *dispositions: str) -> list[Entry]:
        queries = (Query({"disposition": each}, limit=_LISTED) for each in dispositions)
        return _as_exported(entry for query in queries for entry in record.entries(query))[:limit]

    parts = record.latest(WINDOW)
    # What drifts comes first, so that it is never the one for which there is no room.
    trends = sorted(recent_trends(record), key=lambda trend: not _is_drifting(trend))
    return {
        "parts": parts[:_LATEST],
        "of_day": record.counts(now - _DAY),
        "in_all": record.counts(),
        "rejected": latest(_REJECTED, "fail"),
        "unsettled": latest(_UNSETTLED, "undecided", "failed"),
        "charts": [chart_of(trend) for trend in trends[:_CHARTS]],
        "more_parts": list(dict.fromkeys(trend.part for trend in trends[_CHARTS:] if trend.part)),
        "spurious": _spark([entry.outcome.spurious_ratio for entry in parts]),
        "gain": _spark([entry.outcome.likelihood_gain for entry in parts]),
        "distance": _spark([entry.outcome.reference_distance for entry in parts]),
    }


def _list(record: RecordView, given: Mapping[str, str]) -> dict[str, object]:
    if given.get("show", "pass") not in TITLES:
        raise BadRequest(f"show is one of {', '.join(TITLES)}.")
    filters = {name: text for name, text in given.items() if name != "before"}
    equal = {name.replace("show", "disposition"): text for name, text in filters.items()}
    parts = record.entries(Query(equal, before=whole_number(given, "before"), limit=_LISTED + 1))
    trends = recent_trends(record, given["part"]) if "part" in given else []
    return {
        "filters": filters,
        "parts": _as_exported(parts[:_LISTED]),
        "older": link("/", **filters, before=parts[-2].number) if parts[_LISTED:] else None,
        "charts": list(map(chart_of, trends)),
    }


def _as_exported(entries: Iterable[Entry]) -> list[Entry]:
    """The newest first. A backlog is not fitted in the order in which it was made."""
    return sorted(entries, key=lambda entry: -entry.exported)


def _is_drifting(trend: Trend) -> bool:
    return trend.control is not None and trend.control.is_drifting


def _spark(newest_first: Sequence[float | None]) -> tuple[float, str] | None:
    values = [value for value in reversed(newest_first) if value is not None]
    return (values[-1], sparkline(values)) if values else None


def _clock(moment: float, now: float) -> str:
    """As refresh.js has it."""
    then = time.localtime(moment)
    is_today = then[:3] == time.localtime(now)[:3]
    return time.strftime("%H:%M:%S" if is_today else "%Y-%m-%d %H:%M", then)


def _duration(seconds: float) -> str:
    for unit, length in (("d", _DAY), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds // length:.0f} {unit}"
    return f"{max(seconds, 0):.0f} s"


def _report_link(folder: str) -> str:
    return f"/results/{quote(os.fsencode(folder))}/report.html"
