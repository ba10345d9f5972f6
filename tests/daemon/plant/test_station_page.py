import contextlib
import os
import time
from urllib.parse import unquote_to_bytes

import numpy as np
import pytest

from tests.browser import MARKUP, chromium, opened, overflows
from turnfill.data.errors import Reason
from turnfill_daemon.ledger.record_view import RecordView
from turnfill_daemon.ledger.views import viewing
from turnfill_daemon.web import station_page
from turnfill_daemon.web.server import Response, Server, link
from turnfill_daemon.web.station_page import Queue, StationView, render_station_page

EMPTY = Reason("empty", "b.csv: It is empty. Redo it. " + "There is more to say. " * 20)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def station(browser, line):
    """Opens the page of `line`. While `line.is_down`, the service gives an error."""
    line.is_down = False

    @contextlib.contextmanager
    def station(path="/", *more, name="lathe", browser=browser):
        def routes(request):
            if line.is_down:
                return Response.error(503, "down")
            with viewing(line.path) as view:
                shown = StationView(name, line.now, *more)
                page = render_station_page(shown, RecordView(view.database), request)
            return Response(page.encode(), "text/html")

        with (
            Server("127.0.0.1", 0) as server,
            server.serving(routes),
            opened(browser, server.url + path, 1920, 1080) as page,
        ):
            yield page

    return station


def words(page, selector):
    return [" ".join(text.split()) for text in page.locator(selector).all_inner_texts()]


def test_a_busy_wall_counts_verdicts_keeps_rejects_in_sight_and_warns_of_wear(line, station):
    line.add(2.0, serial="yesterday")
    line.now += 90_000
    for serial in "abc":
        line.add(1.6004, serial=serial)
    line.add(status="failed", path="b.csv", reasons=[EMPTY])
    line.add(90.0, status="review", part="shaft", reasons=[EMPTY])
    scatter = 0.02 * np.random.default_rng(0).standard_normal((2, 60))
    worn = 0.8 + np.linspace(0, 0.2, 60) + scatter[0]
    for ra, other in zip(worn.tolist(), scatter[1].tolist(), strict=True):
        line.add(ra, part="shaft")
        for part in ("sleeve", "pin", "bush"):
            line.add(0.4 + other, part=part)
    with station("/", Queue(7, 2, 200, 2)) as page:
        assert words(page, "#queue")[0].startswith("7 waiting 2 running oldest 3 min")
        counts = ["240 passed 240", "3 rejected 4", "1 undecided 1", "1 no result 1"]
        assert words(page, "#counts a") == counts
        assert words(page, "#rejected .name") == ["c", "b", "a", "yesterday"]
        assert words(page, "#rejected .finding")[0] == "Ra 1.6004 µm, max 1.60"
        assert words(page, "#unsettled .badge") == ["! Review", "∅ No result"]
        assert words(page, "#unsettled .finding")[1].startswith("It is empty.")

        assert words(page, ".trend .of") == ["shaft", "bush", "pin"]
        assert words(page, ".trend:has(.drift) .of") == ["shaft"]
        assert words(page, "#more a") == ["sleeve"]
        ppk = (1.6 - worn.mean()) / (3 * worn.std(ddof=1))
        assert words(page, ".ppk")[0] == f"Ppk {ppk:.2f} over 60 parts"
        shaft = page.locator(".trend").first
        lines = shaft.locator("path.limit, path.control").all()
        heights = [each.bounding_box()["y"] for each in lines]
        assert len(heights) == 3 and heights == sorted(heights)
        assert shaft.locator(".mark.untrusted").count() == 1

        assert page.evaluate("parseFloat(getComputedStyle(document.body).fontSize)") >= 24
        assert page.evaluate("document.documentElement.scrollHeight <= innerHeight")


def test_the_wall_says_what_holds_a_part_back_and_how_far_it_is_from_the_reference(line, station):
    summary = line.begin() | {"verdict": "undecided", "model": {"reference": {"distance": 2.31}}}
    summary["limits"]["Ra"] |= {"verdict": "undecided", "withheld": "too_few_sections"}
    line.end(summary)
    with station() as page:
        finding = "Ra 0.800 µm, max 1.60, but the sections are too few"
        assert words(page, "#unsettled .finding") == [finding]
        assert words(page, ".spark")[-1] == "Distance from the reference 2.3"


def test_a_backlog_is_shown_in_the_order_of_production(line, station):
    for summary in reversed([line.begin(2.0, serial=serial) for serial in "abcde"]):
        line.end(summary)
    with station() as page:
        assert words(page, "#rejected .name") == list("edcb")
    with station("/?show=fail") as page:
        assert words(page, ".name") == list("edcba")


def test_every_reject_and_each_part_number_has_its_list(line, station):
    for number in range(53):
        line.add(2.0, serial=str(number), part="shaft", machine="AB"[number % 2])
    line.add(0.8, 1.0, part="shaft", machine="A")
    with station("/?show=fail") as page:
        assert words(page, ".name") == [str(number) for number in range(52, 2, -1)]
        older = page.get_attribute("#older", "href")
    with station(older) as page:
        assert words(page, ".name") == ["2", "1", "0"] and not page.locator("#older").count()
    with station("/?part=shaft") as page:
        assert words(page, ".trend .of") == ["shaft A", "shaft B"]
        assert words(page, ".ppk")[0] == "1 part"  # new limits start a new trend


def test_an_empty_page_follows_the_service_through_an_outage(line, station, monkeypatch):
    monkeypatch.setattr(station_page, "REFRESH_SECONDS", 0.3)
    with station() as page:
        assert "No parts yet" in page.inner_text("#newest")
        line.is_down = True
        page.wait_for_selector("#stale", state="visible")
        line.add(limit=None)
        line.is_down = False
        page.wait_for_selector(".trend")
        assert page.is_hidden("#stale") and words(page, "#newest b") == ["• Filled"]


def test_markup_stays_text_and_any_name_links_to_its_report(line, station):
    name = f"{MARKUP} #?%ä" + "x" * 200 + os.fsdecode(b"\xe9")
    identity = dict.fromkeys(("part", "serial", "batch", "machine", "tool"), MARKUP)
    key = line.add(path=name, status="review", reasons=[Reason("odd", MARKUP)], **identity)["key"]
    with station("/", Queue(), [MARKUP], name=MARKUP) as page:
        assert page.inner_text("#newest").count(MARKUP) == 6
        assert page.locator("img").count() == 0 and not overflows(page)
        report = page.evaluate("document.querySelector('.name').pathname")
        assert unquote_to_bytes(report) == os.fsencode(f"/results/{name}-{key[:8]}/report.html")
        of_part = page.get_attribute(".trend a", "href")
        assert of_part == link("/", part=MARKUP)
    with station(of_part) as page:
        assert words(page, "h2") == [f"Part {MARKUP}"] and words(page, ".name") == [MARKUP]
        assert page.locator("img").count() == 0


class InTokyo:
    def __init__(self, browser):
        self.new_page = lambda **settings: browser.new_page(timezone_id="Asia/Tokyo", **settings)


@pytest.mark.parametrize(
    ("zone", "times"),
    [("CET-1", ["09:00:02", "2027-01-14 09:00"]), ("UTC0", ["17:00:02", "2027-01-14 17:00"])],
)
def test_times_are_the_stations_or_else_the_browsers(line, station, browser, zone, times):
    line.now -= 86_400
    line.add()
    line.now += 86_400
    line.add()
    with pytest.MonkeyPatch.context() as patch, contextlib.ExitStack() as stack:
        stack.callback(time.tzset)
        stack.callback(patch.undo)
        patch.setenv("TZ", zone)
        time.tzset()
        with station(browser=InTokyo(browser)) as page:
            assert words(page, "#latest time") == times
