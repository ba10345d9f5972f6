"""GET /api/results: the record, for a PLC or an MES."""

import json
import math
import re
import threading
import time
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from http import HTTPStatus
from pathlib import Path

from turnfill_daemon.ledger.record import Growth
from turnfill_daemon.ledger.record_view import Query, RecordView
from turnfill_daemon.ledger.views import viewing
from turnfill_daemon.output.outcome import VERDICTS
from turnfill_daemon.web.server import BadRequest, Request, Response, link, whole_number

ROUTE = "/api/results"
MOST_RESULTS, MOST_WAITING, LONGEST_WAIT_SECONDS = 500, 64, 300.0
_FILTERS = ("serial", "part", "batch", "verdict")
_JSON = "application/json"


class ResultsApi:
    def __init__(self, ledger: Path, growth: Growth) -> None:
        self._ledger, self._growth = ledger, growth
        self._places = threading.BoundedSemaphore(MOST_WAITING)

    def __call__(self, request: Request) -> Response:
        given = request.parameters(*_FILTERS, "since", "limit", "before", "wait")
        seconds = _wait_seconds(given.pop("wait", "0"))
        query, count = _query(given), self._growth.count
        summaries, last = self._look(query)
        if not summaries and seconds:
            if not self._places.acquire(blocking=False):
                cause = f"{MOST_WAITING} callers are waiting already. Ask again shortly."
                return Response.error(HTTPStatus.SERVICE_UNAVAILABLE, cause)
            try:
                deadline = time.monotonic() + seconds
                while not summaries and (left := deadline - time.monotonic()) > 0:
                    if self._growth.wait(count, min(left, 1.0)):
                        count = self._growth.count
                        summaries, last = self._look(query)
                    if request.has_hung_up():
                        break
            finally:
                self._places.release()
        following = None if last is None else link(ROUTE, **given | {"before": last})
        # The stored JSON goes out as it is.
        parts = b",".join(summaries), json.dumps(following).encode()
        return Response(b'{"results":[%s],"next":%s}\n' % parts, _JSON)

    def _look(self, query: Query) -> tuple[list[bytes], int | None]:
        """A page, and the number of its last entry if more follow."""
        with viewing(self._ledger) as view:
            record = RecordView(view.database)
            numbers = record.find(replace(query, limit=query.limit + 1))
            page = numbers[: query.limit]
            return list(map(record.summary_json, page)), page[-1] if numbers != page else None


def _query(given: Mapping[str, str]) -> Query:
    if given.get("verdict", VERDICTS[0]) not in VERDICTS:
        raise BadRequest(f"verdict is one of {', '.join(VERDICTS)}.")
    return Query(
        equal={name: given[name].strip() for name in _FILTERS if name in given},
        since=_moment(given["since"]) if "since" in given else None,
        before=whole_number(given, "before"),
        limit=min(whole_number(given, "limit") or Query.limit, MOST_RESULTS),
    )


def _wait_seconds(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not seconds >= 0:
        raise BadRequest("wait is a number of seconds.")
    return min(seconds, LONGEST_WAIT_SECONDS)


def _moment(text: str) -> float:
    """A time with no zone is the station's."""
    if re.fullmatch(r"[0-9]{9,11}(\.[0-9]+)?", text):
        return float(text)
    # The plus of a zone arrives as a space unless the caller has escaped it.
    text = re.sub(r"(:\d\d(?:\.\d+)?) (?=\d\d(:?\d\d)?$)", r"\1+", text)
    try:
        return datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError):
        raise BadRequest("since is a time such as 2026-03-25T06:00:00Z.") from None
