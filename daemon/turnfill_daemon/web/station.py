"""A daemon's routes: the station page, the files of its results, its metrics and its health."""

import os
import stat
import time
from http import HTTPStatus
from pathlib import Path
from typing import BinaryIO

from prometheus_client import CollectorRegistry

from turnfill.results.folder import REPORT, SUMMARY
from turnfill_daemon.daemon import Daemon
from turnfill_daemon.ledger.record_view import RecordView
from turnfill_daemon.ledger.views import viewing
from turnfill_daemon.output.pruning import HEIGHT_FILES, is_pruned
from turnfill_daemon.web.quality_metrics import QualityMetrics
from turnfill_daemon.web.results_api import ROUTE, ResultsApi
from turnfill_daemon.web.server import NOT_FOUND, Request, Response, common_routes
from turnfill_daemon.web.station_page import (
    Queue,
    StationView,
    render_station_page,
)

_HTML, _BYTES = "text/html; charset=utf-8", "application/octet-stream"
_FILES = {name: "text/csv; charset=utf-8" if ".csv" in name else _BYTES for name in HEIGHT_FILES}
_FILES |= {REPORT: _HTML, SUMMARY: "application/json"}
_PRUNED = Response(
    b'<!doctype html><p>This part was pruned. Its <a href="result.json">result</a> is kept.\n',
    _HTML,
    HTTPStatus.GONE,
)
_REPORT_SECONDS = 30.0


class StationRoutes:
    def __init__(self, daemon: Daemon, registry: CollectorRegistry) -> None:
        self._daemon, self._registry = daemon, registry
        self._ledger = daemon.state.ledger
        self._results = ResultsApi(self._ledger, daemon.completion.growth)
        registry.register(QualityMetrics(daemon.settings.station, self._ledger, daemon.dfq))

    def __call__(self, request: Request) -> Response:
        path = request.path
        if path == ROUTE:
            return self._results(request)
        if path == "/":
            return self._page(request)
        if path.startswith("/results/"):
            folder, _, name = path.removeprefix("/results/").rpartition("/")
            return self._file(folder, name)
        if path == "/metrics":
            self._daemon.refresh_gauges()
        return common_routes(path, self._registry, self._daemon.problems())

    def _page(self, request: Request) -> Response:
        daemon = self._daemon
        with viewing(self._ledger) as view:
            backlog, record = view.backlog(), RecordView(view.database)
            workers = daemon.slots if daemon.is_broker_up else None
            queue = Queue(backlog.waiting, backlog.running, backlog.oldest_age_seconds, workers)
            station = StationView(daemon.settings.station, time.time(), queue, daemon.problems())
            page = render_station_page(station, record, request)
        return Response(page.encode(errors="replace"), _HTML)

    def _file(self, folder: str, name: str) -> Response:
        """The URL only picks among the ledger's folders and a fixed list of names."""
        with viewing(self._ledger) as view:
            if name not in _FILES or not view.is_result(folder):
                return NOT_FOUND
        place = self._daemon.settings.out / folder
        if name != SUMMARY and is_pruned(place):
            return _PRUNED
        if name == REPORT and (place / SUMMARY).exists() and not os.path.lexists(place / REPORT):
            self._daemon.loop_queue.post(self._daemon.reports.want, folder)
            deadline = time.monotonic() + _REPORT_SECONDS
            while not (place / REPORT).exists() and time.monotonic() < deadline:
                time.sleep(0.05)
        file = _open_without_links(self._daemon.settings.out, [*folder.split("/"), name])
        return NOT_FOUND if file is None else Response(file, _FILES[name])


def _open_without_links(root: Path, parts: list[str]) -> BinaryIO | None:
    try:
        descriptor = os.open(root, os.O_RDONLY)
        for part in parts:
            above = descriptor
            try:
                descriptor = os.open(
                    part, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=above
                )
            finally:
                os.close(above)
    except OSError:
        return None
    if stat.S_ISREG(os.fstat(descriptor).st_mode):
        return os.fdopen(descriptor, "rb")
    os.close(descriptor)
    return None
