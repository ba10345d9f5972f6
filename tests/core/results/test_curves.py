"""The charts are read back through their own axes."""

import re

import numpy as np
import pytest

from tests.core.results.parts import concluded, sharpened, written
from turnfill.data.flagged import Flag
from turnfill.results.folder import read_summary
from turnfill.results.report.curves import reference_charts
from turnfill.results.report.drawings import drawings
from turnfill.results.report.sheet import Series, sheet

X = np.arange(3000.0)
SINE = 2 * np.sin(2 * np.pi * X / 50)


def read_off(chart, index=0):
    pixels = np.array(re.findall(r"-?\d+\.\d", chart.series[index].path), float).reshape(-1, 2).T
    for places, ticks in zip(pixels, (chart.x_ticks, chart.y_ticks), strict=True):
        at, labels = zip(*ticks, strict=True)
        figures = [float(label.replace("−", "-")) for label in labels]
        yield np.polyval(np.polyfit(at, figures, 1), places)


def curves_of(tmp_path, result):
    folder = written(tmp_path, result)
    return drawings(folder, read_summary(folder))["curves"]


@pytest.mark.parametrize("standard", [None, "iso4288"])
def test_the_roughness_profile_is_what_was_evaluated(tmp_path, standard):
    shaft = np.sqrt(5000**2 - (X - 900) ** 2) + 3 * np.sin(X / 500)
    flags = Flag.OFF_PART * (X < 200)
    result = concluded(SINE + shaft, flags, feed="50 um", form="circle", standard=standard)
    x, z = read_off(curves_of(tmp_path, result)["roughness"])
    window = result.evaluation["roughness"]
    assert (x[0], np.ptp(x)) == pytest.approx((window["start_um"], window["length_um"]), abs=3)
    assert (z.min(), z.max()) == pytest.approx((-2, 2), abs=0.05)


@pytest.mark.parametrize("rows", [None, 20])
def test_the_material_ratio_curve_of_a_sine_is_a_cosine(tmp_path, rows):
    sine = 2 * np.cos(2 * np.pi * (X + 0.5) / (3000 / 61))
    heights = sine if rows is None else np.tile(sine, (rows, 1))
    chart = curves_of(tmp_path, concluded(heights, dy=rows and 1.0, feed="50 um"))["ratio"]
    ratio, z = read_off(chart)
    assert z == pytest.approx(2 * np.cos(np.pi * ratio / 100), abs=0.04)
    assert np.ravel([*read_off(chart, 1)]) == pytest.approx([33.8, 0.975], rel=0.03)


def test_the_restored_surface_is_shown_where_it_differs_most(tmp_path):
    gain = np.where(abs(X - 2100) < 100, 1.5, 1.0)
    found = {"restored": sharpened(SINE, gain)}
    chart = curves_of(tmp_path, concluded(SINE, prefilter="8 um", found=found))["restored"]
    (x, export), (_, restored) = read_off(chart), read_off(chart, 1)
    assert x[0] == pytest.approx(2000, abs=3) and chart.series[1].band
    assert (np.ptp(export), np.ptp(restored)) == pytest.approx((4, 6), rel=0.02)


def test_the_mean_mark_is_drawn_over_the_reference_where_it_is_known():
    marks = {"position_um": [0, 10, 20, 30], "reference_um": [2, 0, 0, 2]}
    marks |= {"reference_sigma_um": [0.1] * 4, "part_um": [None, 0, 0.5, 1]}
    chart, wear = reference_charts(marks).values()
    assert np.ravel([*read_off(wear, 1)]) == pytest.approx([10, 20, 30, 0, 0.5, -1], abs=0.02)
    assert [one.label for one in chart.series] == ["Reference", "This part"]
    assert np.ravel([*read_off(chart, 1)]) == pytest.approx([10, 20, 30, 0, 0.5, 1], abs=0.02)


def test_a_sheet_keeps_text_as_text_and_may_have_a_logarithmic_axis():
    series = [Series("<b>", [1, 10, 100], [0.1, 0.5, 1.0])]
    page = sheet("<b>", {"<b>": "<b>"}, series, "<b>", "gain", ["<b>"], log_x=True)
    assert "<b>" not in page and page.count("&lt;b&gt;") == 7
    assert re.findall(r'"middle">(\d+)<', page) == ["1", "2", "5", "10", "20", "50", "100"]
