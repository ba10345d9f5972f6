import http.client
import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.parse import quote

import pytest

from benchmarks.service_rig import wait_for
from tests.browser import MARKUP
from tests.daemon.plant.records import START, iso
from turnfill_daemon.ledger.record import Growth
from turnfill_daemon.web import results_api
from turnfill_daemon.web.server import Server


class Api:
    def __init__(self, line, server):
        self.growth, self.address = Growth(), server.server_address
        self.routes = results_api.ResultsApi(line.path, self.growth)

    def get(self, query):
        with closing(http.client.HTTPConnection(*self.address, timeout=120)) as connection:
            connection.request("GET", query if query[:1] == "/" else f"/api/results?{query}")
            response = connection.getresponse()
            return response.status, json.load(response)

    def serials(self, query):
        return [result["identity"]["serial"] for result in self.get(query)[1]["results"]]

    def wait_for_free_places(self, count):
        wait_for(lambda: self.routes._places._value == count, 60, 0.01)


@pytest.fixture
def api(line, monkeypatch):
    monkeypatch.setattr(results_api, "MOST_WAITING", 2)
    with Server("127.0.0.1", 0) as server:
        api = Api(line, server)
        with server.serving(api.routes):
            yield api


def test_filters_narrow_together_and_a_serial_is_text(line, api):
    first = line.add(0.8, part="shaft", batch="B1", serial="007")
    line.add(2.0, part="shaft", batch="B2", serial="7")
    line.add(2.0, part=MARKUP, batch="B2", serial="Ü%_+'")
    assert api.get("serial=007") == (200, {"results": [first], "next": None})
    assert api.serials("") == ["Ü%_+'", "7", "007"]
    assert api.serials("part=shaft&verdict=fail") == api.serials("batch=B2&part=shaft") == ["7"]
    assert api.serials(f"part={quote(MARKUP)}&serial=" + quote("Ü%_+'")) == ["Ü%_+'"]
    assert api.serials("serial=%25") == api.serials("serial=%FF") == []
    for since in (iso(START + 2), "2027-01-15T09:00:02+01:00", "2027-01-15T08:00:02Z", START + 2):
        assert api.serials(f"since={since}") == ["Ü%_+'", "7"]


@pytest.mark.parametrize("query", ["limit=3", "limit=3&serial=a%26b", "limit=3&verdict=pass"])
def test_pages_hold_each_result_once_while_more_arrive(line, api, query):
    keys, found = [line.add(serial="a&b")["key"] for _ in range(9)], []
    while query:
        page = api.get(query)[1]
        found.append([result["key"] for result in page["results"]])
        query = page["next"]
        line.add(serial="a&b")
    assert found == [keys[:5:-1], keys[5:2:-1], keys[2::-1]]


@pytest.mark.parametrize(
    "query",
    "seriel=7 serial= serial=1&serial=2 verdict=ok since=today limit=0 before=x wait=nan".split(),  # noqa: SIM905
)
def test_a_wrong_question_is_never_answered_with_some_other_part(line, api, query):
    line.add()
    status, answer = api.get(query)
    assert status == 400 and query.partition("=")[0] in answer["error"]


def test_callers_wait_for_their_own_part_and_only_so_many(line, api):
    with ThreadPoolExecutor() as pool:
        waiting = [pool.submit(api.serials, f"serial={serial}&wait=100") for serial in "ab"]
        api.wait_for_free_places(0)
        assert api.get("serial=c&wait=100")[0] == 503
        line.add(serial="b"), api.growth.announce()
        assert waiting[1].result() == ["b"] and not waiting[0].done()
        line.add(serial="a"), api.growth.announce()
        assert waiting[0].result() == ["a"]


def test_a_wait_ends_empty_and_has_a_bound(api, monkeypatch):
    monkeypatch.setattr(results_api, "LONGEST_WAIT_SECONDS", 0.2)
    start = time.monotonic()
    assert api.get("serial=a&wait=1e9") == (200, {"results": [], "next": None})
    assert time.monotonic() - start >= 0.2


def test_a_caller_that_hangs_up_frees_its_place(api):
    with socket.create_connection(api.address) as caller:
        caller.sendall(b"GET /api/results?serial=a&wait=300 HTTP/1.0\r\n\r\n")
        api.wait_for_free_places(1)
    api.wait_for_free_places(2)
