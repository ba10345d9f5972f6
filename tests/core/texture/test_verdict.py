import numpy as np
import pytest

from tests.core.results.parts import turned_result
from turnfill.data.errors import Reason
from turnfill.recipe import Limit
from turnfill.texture.intervals import intervals
from turnfill.texture.verdict import judge_limits, overall_verdict

TEXTURE = {
    "Ra": {"value": 1.5, "lower": 1.4, "upper": 1.6},
    "Rsk": {"value": -0.5, "lower": -0.6, "upper": -0.4},
}


@pytest.mark.parametrize(
    ("limits", "when_ok", "for_review"),
    [
        ({}, None, None),
        ({"Ra": Limit(max=1.6)}, "pass", "undecided"),
        ({"Ra": Limit(max=1.55)}, "undecided", "undecided"),
        ({"Ra": Limit(max=1.4)}, "undecided", "undecided"),
        ({"Ra": Limit(max=1.39)}, "fail", "fail"),
        ({"Ra": Limit(min=1.61)}, "fail", "fail"),
        ({"Ra": Limit(1.45, 1.55)}, "undecided", "undecided"),
        ({"Rsk": Limit(min=0)}, "fail", "fail"),
        ({"Ra": Limit(max=2), "Rsk": Limit(-1, 0)}, "pass", "undecided"),
        ({"Ra": Limit(max=1.5), "Rsk": Limit(max=-1)}, "fail", "fail"),
        ({"Ra": Limit(max=2), "Sa": Limit(max=2)}, "undecided", "undecided"),
    ],
)
def test_the_verdict(limits, when_ok, for_review):
    assert overall_verdict(judge_limits(TEXTURE, limits, "ok")) == when_ok
    assert overall_verdict(judge_limits(TEXTURE, limits, "review")) == for_review


def test_a_result_for_review_never_passes():
    result = turned_result(limits={"Ra": "9 um"}, reasons=[Reason("doubt", "Look.")])
    assert (result.status, result.verdict) == ("review", "undecided")
    assert result.limits["Ra"]["interval"] == "inside"


@pytest.mark.parametrize("samples", [8, 24, 39, 200])
def test_one_more_sample_lies_in_the_interval_95_times_in_100(samples):
    trials = np.random.default_rng(samples).standard_normal((3000, samples + 1))
    found = (intervals({"Rsk": row[1:]})["Rsk"] for row in trials)
    held = [at["lower"] <= row[0] <= at["upper"] for at, row in zip(found, trials, strict=True)]
    assert 0.935 < np.mean(held) < 0.97


def test_less_certain_gaps_widen_the_interval():
    narrow, wide = (turned_result(sigma=sigma).texture["Ra"] for sigma in (0.01, 0.04))
    widths = [found["upper"] - found["lower"] for found in (narrow, wide)]
    assert widths[1] / widths[0] == pytest.approx(4, rel=0.2)
