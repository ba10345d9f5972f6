import numpy as np
import pytest

from tests.core.results.parts import turned_result
from turnfill.data.errors import Reason
from turnfill.data.fill import Gap
from turnfill.data.parameters import LENGTHS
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


@pytest.mark.parametrize(
    ("limit", "verdict"),
    [
        (Limit(max=1.66), "pass"),
        (Limit(max=1.64), "undecided"),
        (Limit(max=1.36), "undecided"),
        (Limit(max=1.34), "fail"),
        (Limit(min=1.36), "undecided"),
        (Limit(min=1.66), "fail"),
    ],
)
def test_the_guard_band_narrows_both_zones(limit, verdict):
    assert overall_verdict(judge_limits(TEXTURE, {"Ra": limit}, "ok", {"Ra": 0.05})) == verdict


def test_the_recipes_uncertainty_is_the_guard_band():
    upper = turned_result().texture["Ra"]["upper"]
    results = [
        turned_result(limits={"Ra": f"{upper + 0.01} um"}, uncertainty={"Ra": guard})
        for guard in ("9 nm", "11 nm")
    ]
    assert [result.verdict for result in results] == ["pass", "undecided"]


@pytest.mark.parametrize(
    ("shape", "level", "barred"),
    [
        (1592, "1 um below 5 %", "Rz Rt Rp Rv Rsk Rku Rmax Rzx Rpk Rvk Wt Pz Pt Pp Pv Psk Pku"),
        ((40, 200), "1 um below 5 %", "Sz Sp Sv Ssk Sku Spk Svk"),
        ((40, 200), "1 um", "Sz Sp Sv Ssk Sku Spk Svk Smr"),
        ((40, 200), "Sz/4 below 5 %", "Sz Sp Sv Ssk Sku Spk Svk Smr"),
    ],
)
def test_an_unexplained_gap_keeps_every_extreme_from_passing(shape, level, barred):
    names = turned_result(shape, draws=10).texture
    limits = {name: "100 um" if name in LENGTHS else 100 for name in names}
    settings = {"draws": 10, "limits": limits, "mr_level": level}
    assert turned_result(shape, **settings).verdict == "pass"
    result = turned_result(shape, **settings, found={"unexplained_gaps": (Gap(35.0, 17.0),)})
    assert (result.status, result.verdict) == ("ok", "undecided")
    withheld = {name for name, limit in result.limits.items() if limit["verdict"] != "pass"}
    assert withheld == set(barred.split())


def test_an_unexplained_gap_does_not_save_a_part_that_fails():
    found = {"unexplained_gaps": (Gap(35.0, 17.0),)}
    assert turned_result(limits="Rt=0.5um..1um", found=found).verdict == "fail"


def test_nor_is_a_part_too_smooth_whose_deepest_place_may_be_unseen():
    found = {"unexplained_gaps": (Gap(35.0, 17.0),)}
    assert turned_result(limits="Rt=4um..8um").verdict == "fail"
    assert turned_result(limits="Rt=4um..8um", found=found).verdict == "undecided"
