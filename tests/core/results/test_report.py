import dataclasses
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.browser import MARKUP, chromium, opened, overflows
from tests.core.results.parts import SOURCE, concluded, turned_result, written
from turnfill.data.errors import Reason
from turnfill.data.flagged import Flag
from turnfill.results.folder import read_summary, write_failure
from turnfill.results.report.page import write_report
from turnfill.results.report.profile_chart import profile_chart
from turnfill.results.writers.csv import read_table

DOUBT = Reason("feed_mismatch", "The marks lie 100 µm apart. Check the feed.")


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def report_of(browser, tmp_path):
    def report_of(result, source=SOURCE):
        return opened(browser, write_report(written(tmp_path, result, source)).as_uri())

    return report_of


def view(page, selector="#heights"):
    return [float(n) for n in page.locator(selector).first.get_attribute("viewBox").split()]


@pytest.mark.parametrize(
    ("settings", "word"),
    [
        ({"limits": {"Ra": "1.6 um", "Rsk": {"min": -1, "max": 2}}}, "Pass"),
        ({"limits": {"Ra": "0.1 um"}}, "Fail"),
        ({"limits": {"Sa": "1 um"}}, "Undecided"),
        ({"limits": {"Ra": "1.6 um"}, "reasons": [DOUBT]}, "Review"),
        ({"limits": {"Ra": "0.1 um"}, "reasons": [DOUBT]}, "Fail"),
        ({}, "Filled"),
    ],
)
def test_the_verdict_and_reasons_come_first(report_of, settings, word):
    with report_of(turned_result(**settings)) as page:
        top = page.inner_text("body").partition("Profile")[0]
    assert top.split()[1] == word
    assert (DOUBT.message in top) == ("reasons" in settings)


def test_the_page_holds_the_figures_and_prints_on_one_sheet(report_of):
    result = turned_result(limits={"Ra": "1.6 um"})
    with report_of(result) as page:
        ra = page.inner_text("#texture tr:has(th:text-is('Ra'))")
        assert re.findall(r"0\.\d+", ra) == [f"{n:.4f}" for n in result.texture["Ra"].values()]
        assert re.search(r"50 µm.*50\.50 µm \(\+1\.0 %\).*Passed", page.inner_text("#fit"), re.S)
        assert re.search(r"feed\s+50 µm\s+argument", page.inner_text("#recipe"))
        assert SOURCE.sha256 in page.inner_text("#record")
        assert page.locator(".label").all_inner_texts()[:2] == ["Not measured", "Low intensity"]
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 1


def test_dragging_and_the_buttons_zoom_the_profile_and_its_flags(report_of):
    with report_of(turned_result()) as page:
        whole, box = view(page), page.locator("#frame").bounding_box()
        page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 50)
        page.mouse.down()
        page.mouse.move(box["x"] + 0.6 * box["width"], box["y"] + 50)
        page.mouse.up()
        assert view(page)[::2] == pytest.approx([796, 159], abs=3)
        assert view(page, ".strip")[::2] == view(page)[::2]
        ticks = [float(tick) for tick in page.locator("#x-axis .tick").all_inner_texts()]
        assert 930 < ticks[0] < ticks[-1] < 1120
        page.get_by_label("Zoom in").click()
        assert view(page)[2] == pytest.approx(80, abs=2)
        page.get_by_role("button", name="All").click()
        assert view(page) == whole


def test_markup_stays_text(report_of):
    source = dataclasses.replace(
        SOURCE, path_relative_to_inbox=f"</title>{MARKUP}" + "x" * 200, station=MARKUP
    )
    with report_of(turned_result(reasons=[Reason("odd", MARKUP)]), source) as page:
        assert page.inner_text("body").count(MARKUP) == 4
        assert page.locator("img").count() == 0
        assert page.title().startswith("Review: </title><img")
        assert not overflows(page)


def test_a_failure_has_a_page_too(browser, tmp_path):
    folder = tmp_path / "part.csv-01234567"
    write_failure(folder, dataclasses.replace(SOURCE, sha256=None), [DOUBT])
    with opened(browser, write_report(folder).as_uri()) as page:
        assert "No result" in page.inner_text("h1")
        assert DOUBT.message in page.inner_text("#reasons")


def test_a_map_shows_four_pictures_and_a_section_across_its_marks(report_of):
    with report_of(turned_result((60, 900), draws=10)) as page:
        sizes = page.evaluate("[...document.images].map(i => [i.naturalWidth, i.naturalHeight])")
        assert sizes == [[450, 30]] * 4
        assert "Section at y" in page.inner_text("#chart")
        assert "Sku" in page.inner_text("#texture")


@pytest.mark.parametrize("shape", [(1,), (50,), (1, 30), (20, 30)])
def test_flat_and_tiny_surfaces_have_a_page(report_of, shape):
    with report_of(concluded(np.ones(shape), dy=1.0 if len(shape) == 2 else None)) as page:
        assert np.isfinite(view(page)).all()


def test_each_point_is_drawn_where_it_lies(tmp_path):
    heights, flags = np.array([0, 1, 0, -1, 0, 0, 0.0]), np.array([0, 0, 2, 0, 0, 5, 5])
    columns = read_table(written(tmp_path, concluded(heights + 9, flags, sigma=0)) / "profile.csv")
    chart = profile_chart(columns, 1.0, "mean")
    x, y = np.array(re.findall(r"-?\d+", chart.measured.replace("h0", "")), int).reshape(-1, 2).T
    z = chart.top_um - y.cumsum() / chart.depth * (chart.top_um - chart.bottom_um)
    assert x.cumsum().tolist() == [0, 1, 3, 4]
    assert z == pytest.approx([0, 1, -1, 0], abs=1e-4)
    assert chart.flags == {"low_intensity": "M1.5 0h1v1h-1z", "off_part": "M4.5 0h2v1h-2z"}


def test_a_very_long_profile_is_thinned_and_keeps_its_spike():
    z = np.sin(np.arange(300_001) / 50)
    z[123_457] = 30
    columns = dict.fromkeys(("x_um", "z_um", "lower_um", "upper_um"), z)
    chart = profile_chart(columns | {"flag": np.full(len(z), Flag.VALID)}, 1.0, "mean")
    across = np.array(re.findall(r"[Mm](\d+)", chart.measured), int).cumsum()
    assert chart.is_thinned and len(across) <= 100_000 and 123_457 in across


@pytest.mark.parametrize("kind", ["profile", "map", "failed"])
def test_results_of_format_1_keep_opening(tmp_path, kind):
    """These simulated results were written by turnfill 1.0.0. Never write them anew."""
    folder = Path(shutil.copytree(Path(__file__).parent / "format_1" / kind, tmp_path / kind))
    summary = read_summary(folder)
    page = write_report(folder).read_text()
    assert summary["source_sha256"] in page
    assert ('id="heights"' in page) == (kind != "failed")
