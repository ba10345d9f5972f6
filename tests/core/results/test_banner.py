import pytest

from tests.core.results.parts import SOURCE, turned_result
from turnfill.data.errors import Reason
from turnfill.data.fill import Gap
from turnfill.results.report.banner import banner
from turnfill.results.summary import summarise_result

HOLDS = "Every limit holds"


def banner_of(**settings):
    return banner(summarise_result(SOURCE, turned_result(draws=40, limits="Ra=1um", **settings)))


def test_a_plain_pass_says_that_every_limit_holds():
    said = banner_of(prefilter="3 um")
    assert HOLDS in said.headline.meaning
    assert (len(said.cautions), len(said.remarks)) == (0, 1)


@pytest.mark.parametrize(
    ("settings", "word", "caution"),
    [
        ({"found": {"unexplained_gaps": (Gap(35.0, 17.0),)}}, "Pass", "17 µm from x = 35.00 µm"),
        ({"l_filter": "0.8 mm"}, "Pass", "1 of 5 sections"),
        ({"standard": "iso21920"}, "Undecided", "no limit at this cut-off can pass"),
        ({"standard": "iso4288", "prefilter": "8 um"}, "Pass", "more than the S-filter"),
        ({"model": "rough", "nose_radius": "0.4 mm"}, "Pass", "no use of the nose_radius"),
        ({"found": {"notes": (Reason("of_a_model", "Look."),)}}, "Pass", "Look."),
    ],
)
def test_anything_that_qualifies_a_verdict_takes_that_back(settings, word, caution):
    said = banner_of(**settings)
    assert said.headline.word == word and HOLDS not in said.headline.meaning
    assert caution in " ".join(said.cautions)


def test_of_many_gaps_the_longest_are_named():
    gaps = tuple(Gap(100.0 * n, 10.0 + n) for n in range(7))
    (caution,) = banner_of(found={"unexplained_gaps": gaps}).cautions
    assert caution.startswith("7 gaps") and caution.endswith("13 µm from x = 300.0 µm; 3 more.")
