import dataclasses
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.browser import MARKUP, chromium, opened, overflows
from tests.core.results.parts import SOURCE, concluded, sharpened, turned_result, written
from turnfill.data.errors import Reason
from turnfill.data.fill import Gap
from turnfill.data.flagged import Flag
from turnfill.results.folder import read_summary, write_failure
from turnfill.results.report.page import write_report
from turnfill.results.report.profile_chart import profile_chart
from turnfill.results.writers.csv import read_table
from turnfill.simulation import turned_surface

DOUBT = Reason("feed_mismatch", "The marks lie 100 µm apart. Check the feed.")

MARK = np.linspace(-25, 25, 64)
REFERENCE = {
    "name": "shaft.reference",
    "sha256": "cd" * 32,
    "distance": 1.3,
    "reversed": True,
    "position_um": MARK + 25,
    "reference_um": MARK**2 / 400,
    "reference_sigma_um": np.full(64, 0.03),
    "part_um": np.where(abs(MARK) < 20, MARK**2 / 440, np.nan),
}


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


def sheets(page, paper="A4"):
    return len(re.findall(rb"/Type /Page\b", page.pdf(format=paper)))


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
        assert re.search(r"From argument\s+feed\s+50 µm", page.inner_text("#recipe"))
        assert SOURCE.sha256 in page.inner_text("#record")
        assert page.locator(".label").all_inner_texts()[:2] == ["Not measured", "Low intensity"]
        assert sheets(page) == 1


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
    found = {"model": {"name": "turned", "reference": REFERENCE | {"name": MARKUP}}}
    result = turned_result(reasons=[Reason("odd", MARKUP)], serial=MARKUP, found=found)
    with report_of(result, source) as page:
        assert page.inner_text("body").count(MARKUP) == 6
        assert MARKUP in page.inner_text("#identity")
        assert page.locator("img").count() == 0
        assert page.title().startswith("Review: </title><img")
        assert not overflows(page)


def test_the_drawing_and_the_part_are_named(report_of):
    drawing = {"standard": "iso21920", "callouts": "Ra 32 uin; Rz 0.7", "sections": 1}
    result = turned_result(**drawing, uncertainty={"Ra": "2 uin"}, part="Shaft 7", serial="0042")
    with report_of(result) as page:
        assert page.inner_text("#identity").split() == ["Part", "Shaft", "7", "Serial", "0042"]
        assert page.inner_text("#conditions") == (
            "By ISO 21920: line removed, S-filter 2.5 µm, cut-off 0.8 mm, 1 section over 0.8003 mm."
            " Rz: S-filter 2.5 µm, cut-off 0.25 mm, 1 section over 0.2504 mm."
        )
        ra = page.inner_text("#limits tr:has(th:text-is('Ra'))")
        assert f"{result.texture['Ra']['value'] / 0.0254:.2f} µin" in ra
        assert "at most 32 µin, guard band 2 µin" in ra


def test_an_unexplained_gap_is_marked_where_it_lies(report_of):
    found = {"unexplained_gaps": (Gap(30 * 1.17, 15 * 1.17),)}
    with report_of(turned_result(limits="Ra=1um; Rt=9um", found=found)) as page:
        assert re.search("Undecided.*x = 35.10 µm.*Rt cannot pass", page.inner_text("header"), re.S)
        assert page.locator(".judged").all_inner_texts() == [
            "✓ Inside",
            "? Inside, but a gap is unexplained",
        ]
        mark = page.locator("#heights .unexplained")
        assert [mark.get_attribute(side) for side in ("x", "width")] == ["29.5", "15"]


def test_a_map_marks_its_unexplained_gaps_in_the_pictures_and_the_section(report_of):
    gaps = (Gap(35.1, 17.55, 0.0, 117.0), Gap(175.5, 58.5, 11.7, 11.7))
    with report_of(turned_result((100, 200), draws=10, found={"unexplained_gaps": gaps})) as page:
        picture = page.locator(".picture").first
        whole, pit = picture.bounding_box(), picture.locator("rect").last.bounding_box()
        assert (pit["x"] - whole["x"]) / whole["width"] == pytest.approx(0.75, abs=0.01)
        assert (pit["y"] - whole["y"]) / whole["height"] == pytest.approx(0.1, abs=0.01)
        assert page.locator("#heights .unexplained").count() == 1
        assert sheets(page) == 1


def test_the_fullest_report_still_prints_on_one_sheet(report_of):
    found = {
        "unexplained_gaps": tuple(Gap(100.0 * n, 20.0) for n in range(9)),
        "restored": sharpened(turned_surface(1592)),
        "model": {"name": "turned", "reference": REFERENCE},
    }
    limits = "Ra=1um; Rz=4um; Rt=4um; Rk=2um; Wt=1um; Sa=1um"
    result = turned_result(limits=limits, prefilter="8 um", reasons=[DOUBT], found=found, part="7")
    with report_of(result) as page:
        assert page.locator(".lines h2").all_inner_texts() == [
            "Roughness profile",
            "Material ratio curve",
            "Before the instrument",
            "Mean mark",
        ]
        both = (result.texture["Rz"], result.restored.texture["Rz"])
        assert re.findall(r"\d\.\d+", page.inner_text("#texture tr:has(th:text-is('Rz'))")) == [
            f"{figure:.3f}" for interval in both for figure in interval.values()
        ]
        assert "shaft.reference cdcdcdcd, at a distance of 1.3" in page.inner_text("#fit")
        assert sheets(page) == sheets(page, "Letter") == 1


def test_a_part_with_no_marks_names_its_reference_and_draws_none(report_of):
    named = {key: REFERENCE[key] for key in ("name", "sha256", "distance")}
    with report_of(turned_result(found={"model": {"name": "rough", "reference": named}})) as page:
        assert "shaft.reference cdcdcdcd" in page.inner_text("#fit")
        assert not page.locator("#priors").count()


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
