import numpy as np
import pytest

from tests.core.results.parts import concluded, note_codes, reason_codes, values
from turnfill.data.errors import RecipeError
from turnfill.recipe import Recipe
from turnfill.texture.standards import standard_filters

X = np.arange(4800.0)
MARKS = 2.3 * np.cos(2 * np.pi * X / 125)
CHATTERED = MARKS + 1.5 * np.cos(2 * np.pi * X / 500)


def passed(nesting, wavelength):
    """The share of a sine that is left in the roughness profile."""
    return 1 - 0.5 ** (nesting / wavelength) ** 2


@pytest.mark.parametrize(
    ("standard", "callouts", "feed", "filters"),
    [
        ("iso21920", "Ra 0.02", 500, (2.5, 80)),
        ("iso21920", "Ra 0.025", None, (2.5, 250)),
        ("iso21920", "Ra 0.1", None, (2.5, 250)),
        ("iso21920", "Ra 0.05..2", None, (2.5, 800)),
        ("iso21920", "Ra 10", None, (8, 2500)),
        ("iso21920", "Ra 12.5", None, (25, 8000)),
        ("iso21920", "Rz 0.16", None, (2.5, 80)),
        ("iso21920", "Rz 0.8", None, (2.5, 250)),
        ("iso21920", "Rz 16", 50, (2.5, 800)),
        ("iso21920", "Rz 80", None, (8, 2500)),
        ("iso21920", "Rz 100", None, (25, 8000)),
        ("iso21920", "Rt 25", None, (8, 2500)),
        ("iso21920", "Ra 3.2 min", None, (8, 2500)),
        ("iso21920", "Rsk -1..0", None, (2.5, 800)),
        ("iso4288", "Rz 16", 50, (2.5, 250)),
        ("iso4288", "Rz 16", None, (8, 2500)),
    ],
)
def test_the_filters_follow_the_standards_table(standard, callouts, feed, filters):
    assert standard_filters(standard, Recipe(callouts=callouts).limits, feed) == (filters, {})


@pytest.mark.parametrize(
    ("standard", "cut_off", "verdict"), [("iso21920", 800, "fail"), ("iso4288", 250, "pass")]
)
def test_chatter_counts_where_the_limit_sets_the_cut_off(standard, cut_off, verdict):
    result = concluded(CHATTERED, feed="125 um", standard=standard, callouts=["Rz 6.3"])
    assert (result.status, result.verdict) == ("ok", verdict)
    window = {"start_um": cut_off / 2, "length_um": 5 * cut_off, "sections": 5}
    assert result.evaluation["roughness"] == window
    amplitudes = 2.3 * passed(cut_off, 125), 1.5 * passed(cut_off, 500)
    assert values(result)["Rq"] == pytest.approx(np.hypot(*amplitudes) / 2**0.5, rel=0.02)


def test_callouts_that_call_for_different_cut_offs_each_get_their_own():
    heights = 0.04 * (MARKS + 4 * np.cos(2 * np.pi * X / 500))
    both = concluded(heights, standard="iso21920", callouts=["Ra 0.1", "Rz 1"])
    for callout, name, cut_off in (("Ra 0.1", "Ra", 250), ("Rz 1", "Rz", 800)):
        alone = concluded(heights, standard="iso21920", callouts=[callout])
        assert alone.evaluation["l_filter_um"] == cut_off
        assert both.texture[name] == alone.texture[name]
    assert both.evaluation["own_settings"]["Ra"]["l_filter_um"] == 250
    assert both.verdict == "pass"


def test_stated_filters_overrule_the_standard():
    stated = {"l_filter": "0.25 mm", "s_filter": "none"}
    evaluation = concluded(MARKS, standard="iso21920", callouts=["Ra 6.3"], **stated).evaluation
    assert (evaluation["s_filter_um"], evaluation["l_filter_um"]) == (None, 250)


def test_the_standards_s_filter_takes_out_noise():
    x = np.arange(6000) * 0.25
    noisy = 0.2 * np.cos(2 * np.pi * x / 50) + 0.05 * np.cos(2 * np.pi * x / 0.75)
    found = [
        values(concluded(noisy, dx=0.25, feed="50 um", standard=standard))["Rz"]
        for standard in (None, "iso4288")
    ]
    assert found == pytest.approx([0.475, 0.4], rel=0.01)


def test_callouts_need_a_standard():
    with pytest.raises(RecipeError, match="callouts need a standard"):
        concluded(MARKS, callouts=["Rz 6.3"])


@pytest.mark.parametrize(
    ("points", "sections", "limit", "verdict", "remedy"),
    [
        (1860, None, "Rz 6.3", "undecided", "Measure 4.8 mm, or set sections = 1 if"),
        (1860, 3, "Rz 6.3", "undecided", "or set sections = 2 if"),
        (4000, None, "Rz 6.3", "undecided", "sections = 5 to do without a run-in"),
        (1860, None, "Rz 4", "fail", "1 of 5 sections"),
        (1860, None, "Pt 6.3", "pass", "1 of 5 sections"),
        (1860, 1, "Rz 6.3", "pass", None),
        (4000, 5, "Rz 6.3", "pass", None),
        (4790, None, "Rz 6.3", "pass", None),
    ],
)
def test_too_few_sections_cannot_pass_unless_allowed(points, sections, limit, verdict, remedy):
    result = concluded(MARKS[:points], standard="iso21920", callouts=limit, sections=sections)
    assert result.verdict == verdict
    assert note_codes(result) == ["too_few_sections"] * bool(remedy)
    assert all(remedy in note["message"] for note in result.evaluation["notes"])


@pytest.mark.parametrize(
    ("places", "verdict", "reasons"),
    [
        ([], "pass", []),
        ([4000], "undecided", ["limit_broken_elsewhere"]),
        ([700, 4000], "fail", []),
    ],
)
def test_a_scratch_beside_the_sections_does_not_escape(places, verdict, reasons):
    scratched = MARKS - 9 * np.isin(X // 10, np.array(places) // 10)
    result = concluded(scratched, feed="125 um", standard="iso4288", callouts="Rt 6.3")
    assert (result.verdict, reason_codes(result)) == (verdict, reasons)
