"""The record's counts and trends as metrics, read at each scrape so that a restart keeps them."""

import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from turnfill_daemon.ledger.record_view import RecordView
from turnfill_daemon.ledger.views import viewing
from turnfill_daemon.output.dfq_feed import DfqFeed
from turnfill_daemon.web.trends import Trend, recent_trends
from turnfill_workers.runtime.logs import printable

_IN_PRODUCTION_SECONDS = 86_400.0  # or an alert would outlast the batch that it is about
_OF_TRENDS = {
    "trend_value": "Of the latest part that is not for review; lengths in µm",
    "trend_lower_limit": "The drawing's",
    "trend_upper_limit": "The drawing's",
    "trend_lower_control_limit": "Three part-to-part deviations below the centre",
    "trend_upper_control_limit": "Three part-to-part deviations above the centre",
    "trend_drifting": "1 while the parameter has moved towards a limit",
    "trend_ppk": "Process performance index",
    "trend_parts": "How many parts the control limits and Ppk rest on",
}


class QualityMetrics(Collector):
    def __init__(self, station: str, ledger: Path, dfq: DfqFeed) -> None:
        self._station, self._ledger, self._dfq = station, ledger, dfq

    def collect(self) -> Iterator[GaugeMetricFamily]:
        try:
            with viewing(self._ledger) as view:
                record = RecordView(view.database)
                counts, trends = record.counts(), recent_trends(record)
                waiting = self._dfq.waiting(record)
        except sqlite3.OperationalError:
            return  # turnfill_storage_blocked tells of it
        parts = _family("parts", "Parts on record, by their standing verdict", "disposition")
        for disposition, count in counts.items():
            parts.add_metric([self._station, disposition], count)
        yield parts
        for name, meaning, value in (
            ("dfq_waiting", "Results that have no Q-DAS file yet", waiting),
            ("dfq_blocked", "1 while Q-DAS files cannot be written", bool(self._dfq.problem)),
        ):
            family = _family(name, meaning)
            family.add_metric([self._station], value)
            yield family
        yield from self._of_trends(trends)

    def _of_trends(self, trends: list[Trend]) -> Iterator[GaugeMetricFamily]:
        labels = "part", "machine", "parameter"
        families = {name: _family(name, meaning, *labels) for name, meaning in _OF_TRENDS.items()}
        for trend in trends:
            if trend.tolerance.has_limit and time.time() - trend.exported < _IN_PRODUCTION_SECONDS:
                texts = self._station, trend.part or "", trend.machine or "", trend.name
                for name, value in _values(trend).items():
                    if value is not None:
                        families[name].add_metric(list(map(printable, texts)), value)
        yield from families.values()


def _family(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"turnfill_{name}", meaning, labels=["station", *labels])


def _values(trend: Trend) -> dict[str, float | None]:
    trusted = [point.value for point in trend.points if point.is_trusted]
    values = {
        "trend_value": trusted[-1] if trusted else None,
        "trend_lower_limit": trend.tolerance.lower,
        "trend_upper_limit": trend.tolerance.upper,
        "trend_parts": len(trusted),
    }
    if control := trend.control:
        values |= {
            "trend_lower_control_limit": control.lower,
            "trend_upper_control_limit": control.upper,
            "trend_drifting": control.is_drifting,
            "trend_ppk": control.ppk,
        }
    return values
