import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

import turnfill
from tests.core.models.traces import DX, FEED, POINTS_A_MARK, Trace, codes, rms
from turnfill.simulation import Turning, flank_mask, rough_surface, turned_surface
from turnfill.simulation.artefacts import with_scratch

TRACE = Trace.turned(1200, seed=1)
POSITION = np.arange(1200)


@pytest.fixture(scope="module")
def plain():
    return TRACE.fill(feed=FEED)


def test_a_good_part_is_filled_closely(plain):
    assert plain.status == "ok"
    assert plain.model["feed_um"] == pytest.approx(50, rel=0.005)
    assert TRACE.error(plain) < 0.75 * TRACE.linear_error()
    assert 0.9 < TRACE.coverage(plain) < 0.995


@pytest.mark.parametrize("feed", ["47.5 um", "52.5 um", None])
def test_a_feed_that_is_a_little_off_or_absent_costs_nothing(plain, feed):
    result = TRACE.fill(feed=feed)
    assert (result.status, result.model["name"]) == ("ok", "turned")
    assert TRACE.error(result) < 1.05 * TRACE.error(plain)


@pytest.mark.parametrize("feed", ["100 um", "25 um", "50 mm", "50 nm"])
def test_a_wrong_feed_is_for_review_with_the_spacing_found(plain, feed):
    result = TRACE.fill(feed=feed)
    assert codes(result)[0] == "feed_mismatch"
    assert f"{plain.model['feed_um']:.4g} µm apart" in result.reasons[0].message
    assert TRACE.error(result) < 1.05 * TRACE.error(plain)


@pytest.mark.parametrize("seed", range(4))
def test_no_marks_are_found_where_there_are_none(seed):
    trace = Trace.rough(1500, seed)
    assert trace.fill().model["name"] == "rough"


def test_a_feed_on_a_part_with_no_marks_is_for_review():
    assert codes(Trace.rough(1500).fill(feed=FEED)) == ["no_marks"]


def test_marks_whose_spacing_wanders_are_followed():
    turns = POSITION / 40 + 0.9 * np.sin(POSITION / 170)
    truth = (2 * (turns % 1) - 1) ** 2 + 0.01 * np.random.default_rng(0).normal(size=1200)
    trace = Trace(truth, flank_mask(truth, 40))
    result = trace.fill()
    assert result.model["name"] == "turned"
    assert trace.error(result) < 0.2 * trace.linear_error()


def test_marks_may_stop_partway(plain):
    smooth = TRACE.truth[700] + 0.1 * rough_surface(1200)
    trace = TRACE.but(truth=np.where(POSITION < 700, TRACE.truth, smooth))
    result = trace.fill(feed=FEED)
    assert trace.error(result, POSITION < 650) < 1.4 * TRACE.error(plain, POSITION < 650)
    assert trace.error(result, POSITION > 750) < TRACE.error(plain)


@pytest.mark.parametrize("depth_um", [5, -4])
def test_a_scratch_or_a_chip_mark_does_not_spoil_the_rest(plain, depth_um):
    centre = np.flatnonzero(~TRACE.hidden)[350]
    trace = TRACE.but(truth=with_scratch(TRACE.truth, centre, depth_um, 4)[0])
    away = np.abs(POSITION - centre) > 1.5 * POINTS_A_MARK
    result = trace.fill(feed=FEED)
    assert trace.error(result, away) < 1.25 * TRACE.error(plain, away)
    widths = [rms((each.upper_um - each.lower_um)[away]) for each in (result, plain)]
    assert widths[0] < 1.5 * widths[1]


def test_many_points_to_a_mark_on_a_long_trace():
    truth = turned_surface(9000, 50 / 800)
    trace = Trace(truth, flank_mask(truth, 800), 50 / 800)
    result = trace.fill(feed=FEED)
    assert trace.error(result) < 0.5 * trace.linear_error()
    assert trace.coverage(result) > 0.85


def test_weak_fringes_count_less():
    rng = np.random.default_rng(0)
    envelope = np.where(rng.random(1200) < 0.3, 3.0, 60.0)
    heights = TRACE.heights + 0.4 / envelope * rng.standard_normal(1200)
    weighted, even = (
        turnfill.impute(turnfill.Profile(heights, DX, **known), turnfill.Recipe(feed=FEED))
        for known in ({"envelope_amplitude": envelope}, {})
    )
    assert TRACE.error(weighted) < 0.9 * TRACE.error(even)


def test_the_check_fails_a_model_that_cannot_bridge_the_gaps():
    trace = TRACE.but(hidden=POSITION % 200 > 130)
    assert trace.fill(feed=FEED).check.passed
    assert "self_check_failed" in codes(trace.fill(model="rough"))


@pytest.mark.parametrize(
    ("name", "feed_um"), [("diamond_41um", 41), ("ridges", 182), ("sine_standard", 105)]
)
def test_public_measurements(public_data, name, feed_um):
    profile = turnfill.read(public_data / "profiles" / f"{name}.csv")
    trace = Trace(profile.z_um, flank_mask(profile.z_um, feed_um / profile.dx_um), profile.dx_um)
    result = trace.fill(feed=f"{feed_um} um")
    assert result.status == "ok"
    assert trace.error(result) < 0.7 * trace.linear_error()
    assert trace.coverage(result) > 0.85


def test_the_reported_sizes_are_those_of_the_surface_or_marked_as_priors():
    marks = np.sin(2 * np.pi * POSITION / POINTS_A_MARK)
    roughness = rough_surface(1200, rq_um=0.02)
    noise = 0.008 * np.random.default_rng(0).standard_normal(1200)
    model = TRACE.but(truth=marks + roughness + noise).fill(feed=FEED).model
    sizes = [model[f"{term}_rms_um"] for term in ("grain", "fine", "coarse", "waviness")]
    assert 0.01 < np.linalg.norm(sizes) < 0.04
    assert model["noise_rms_um"] == pytest.approx(0.008, rel=0.2)
    assert model["mark_height_um"] == pytest.approx(2, rel=0.03)
    assert "wander_rms_um" in model["set_by_priors"]  # there is none to measure
    assert "noise_rms_um" not in model["set_by_priors"]


def test_short_gaps_in_a_smooth_trace_are_filled_better_than_by_a_spline():
    truth = gaussian_filter1d(TRACE.truth, 2.5)
    hidden = gaussian_filter1d(np.random.default_rng(0).standard_normal(1200), 1) > 0.55
    hidden[[0, -1]] = False
    trace = Trace(truth, hidden)
    spline = CubicSpline(POSITION[~hidden], truth[~hidden])(POSITION)
    assert trace.error(trace.fill(feed=FEED)) < rms((spline - truth)[hidden])


def test_a_few_quiet_marks_keep_their_height():
    truth = turned_surface(500, turning=Turning(100, 400, wear=0.01), seed=3)
    truth = gaussian_filter1d(truth, 1)
    result = Trace(truth, np.zeros(500, bool)).fill(feed="100 um")
    assert result.model["mark_height_um"] == pytest.approx(100**2 / (8 * 400), rel=0.15)
