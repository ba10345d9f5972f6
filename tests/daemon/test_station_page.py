import contextlib
import dataclasses
import os
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import unquote_to_bytes

import pytest

from tests.browser import MARKUP, chromium, opened, overflows
from turnfill_daemon.web import station_page
from turnfill_daemon.web.station_page import Part, Queue, StationView, render_station_page

NOW = 1_800_000_000.0
BROKEN = Part(
    "b.csv", "b.csv-0000000b", NOW - 300, "failed", None, ["b.csv: It is empty. Redo it."]
)


def part(number, status="ok", verdict="pass"):
    name = f"shaft {number}.csv"
    return Part(name, f"{name}-0000000a", NOW - number, status, verdict, (), 1 + number, 6, 0.25, 3)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@contextlib.contextmanager
def station(browser, views):
    """The page of the last of `views`. None stands for a service that hangs up."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if views[-1] is not None:
                self.send_response(200)
                self.send_header("Content-Type", "text/html")
                self.end_headers()
                self.wfile.write(render_station_page(views[-1]).encode())

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            with opened(browser, f"http://127.0.0.1:{server.server_port}/", 1920, 1080) as page:
                yield page
        finally:
            server.shutdown()


def test_an_empty_station_says_so(browser):
    with station(browser, [StationView("lathe", NOW)]) as page:
        assert "No parts yet" in page.inner_text("#newest")
        assert page.inner_text("#trends").count("No values yet") == 3


def test_a_busy_station_fits_a_wall_display_in_large_type(browser):
    latest = [
        part(0, "review", "undecided"),
        part(1, verdict="fail"),
        BROKEN,
        *map(part, range(2, 99)),
    ]
    view = StationView("lathe", NOW, Queue(7, 2, 200, 2), latest, [BROKEN] * 3, {"ok": 100_000})
    with station(browser, [view]) as page:
        words = [badge.split(maxsplit=1)[1] for badge in page.locator(".badge").all_inner_texts()]
        assert words[:4] == ["Review", "Fail", "No result", "Pass"]
        assert " ".join(page.inner_text("#queue").split()).startswith(
            "7 waiting 2 running oldest 3"
        )
        assert page.locator("#failures p").first.inner_text() == "It is empty. Redo it."
        assert page.get_attribute("#newest a", "href") == (
            "/results/shaft%200.csv-0000000a/report.html"
        )
        assert page.locator("#trends b").all_inner_texts() == ["1.00 µm", "25.0 %", "3.00"]
        ra = page.locator("#trends path").first.get_attribute("d")
        assert ra.startswith("M0.0 0.0 ") and ra.endswith(" 100.0 100.0")
        assert page.evaluate("parseFloat(getComputedStyle(document.body).fontSize)") >= 26
        assert page.evaluate("document.documentElement.scrollHeight <= innerHeight")


def test_the_page_follows_the_service_through_an_outage(browser, monkeypatch):
    monkeypatch.setattr(station_page, "REFRESH_SECONDS", 0.3)
    views = [StationView("lathe", NOW)]
    with station(browser, views) as page:
        views.append(None)
        page.wait_for_selector("#stale", state="visible")
        views.append(StationView("lathe", NOW, latest=[part(0)]))
        page.wait_for_selector("#newest.pass")
        assert page.is_hidden("#stale")


def test_markup_stays_text_and_any_name_links_to_its_report(browser):
    name = f"{MARKUP} #?%ä" + "x" * 200 + os.fsdecode(b"\xe9")
    odd = dataclasses.replace(BROKEN, source=name, folder=name, reasons=[MARKUP])
    view = StationView(MARKUP, NOW, latest=[odd], failures=[odd], problems=[MARKUP])
    with station(browser, [view]) as page:
        assert page.inner_text("body").count(MARKUP) == 7
        assert page.locator("img").count() == 0
        link = page.evaluate("document.querySelector('a').pathname")
        assert unquote_to_bytes(link) == os.fsencode(f"/results/{name}/report.html")
        assert not overflows(page)


def test_the_page_does_not_grow_with_the_history():
    parts = [part(1)] * 100_000
    few, many = (StationView("a", NOW, Queue(), some, some) for some in (parts[:200], parts))
    assert render_station_page(few) == render_station_page(many)
