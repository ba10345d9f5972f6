"""Each gives a band as wide as it should be, or says why not."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import turnfill
from tests.core.models.traces import DX, FEED, Trace, codes, rms
from turnfill.models.profile import spectral_mixture
from turnfill.models.profile.fitted import LIMITS

TRACE = Trace.turned(900, seed=2)
POSITION = np.arange(900)


@pytest.mark.parametrize("truth", [np.zeros(900), np.full(900, 7.5), 1000 + 0.01 * POSITION])
def test_a_flat_trace_follows_its_form_and_is_for_review(truth):
    result = TRACE.but(truth=truth).fill(feed=FEED)
    np.testing.assert_allclose(result.z_um, truth, atol=1e-9)
    assert codes(result) == ["implausible_heights", "flat_trace"]


def test_a_noise_free_trace_gets_a_narrow_band():
    trace = TRACE.but(truth=np.sin(2 * np.pi * POSITION * DX / 50))
    result = trace.fill(feed=FEED)
    assert trace.coverage(result) > 0.9
    assert rms((result.upper_um - result.lower_um)[trace.hidden]) < 0.03  # the noise's floor


def test_fewer_than_three_marks():
    assert "too_few_marks" in codes(Trace.turned(100).fill(feed=FEED))


def test_nine_tenths_missing():
    trace = Trace.turned(1500, share=0.9)
    result = trace.fill(feed=FEED)
    assert "little_valid_data" in codes(result)
    assert trace.coverage(result) > 0.8


def test_the_band_widens_into_gaps_at_both_ends():
    trace = TRACE.but(hidden=TRACE.hidden | (POSITION < 130) | (POSITION > 770))
    result = trace.fill(feed=FEED)
    width = result.upper_um - result.lower_um
    inner = width[130:770][trace.hidden[130:770]]
    assert min(width[:40].mean(), width[-40:].mean()) > 2 * np.median(inner)
    assert trace.coverage(result) > 0.75  # each end is one error, more or less


@pytest.mark.parametrize("hidden", [(POSITION > 200) & (POSITION < 700), POSITION > 250])
def test_one_huge_gap(hidden):
    trace = TRACE.but(hidden=hidden)
    result = trace.fill(feed=FEED)
    assert "gap_too_large" in codes(result)
    assert trace.coverage(result) > 0.85


@pytest.mark.parametrize("step_um", [0.1, 0.5, 1.5])
def test_heights_in_coarse_steps(step_um):
    trace = TRACE.but(truth=np.round(TRACE.truth / step_um) * step_um)
    assert trace.coverage(trace.fill(feed=FEED)) > 0.88


def test_a_handful_of_valid_points_is_refused():
    with pytest.raises(turnfill.TurnfillError, match="only 5 of 900 points are valid"):
        TRACE.but(hidden=POSITION % 200 > 0).fill(feed=FEED)


@pytest.mark.parametrize(
    ("model", "limit"),
    [("auto", LIMITS.most_points), ("spectral-mixture", spectral_mixture.MOST_POINTS)],
)
def test_too_many_points_are_refused(model, limit):
    heights = np.sin(np.arange(limit + 1.0))
    with pytest.raises(turnfill.TurnfillError, match=f"{limit:,}") as refusal:
        turnfill.impute(turnfill.Profile(heights, 1.0), turnfill.Recipe(model=model))
    assert refusal.value.code == "too_many_points"


@given(
    heights=st.lists(st.floats(-1e4, 1e4) | st.just(np.nan), min_size=12, max_size=60),
    repeats=st.integers(1, 6),
    model=st.sampled_from(["auto", "turned", "spectral-mixture"]),
    feed=st.sampled_from([None, "3 um", "12 um"]),
    detect_outliers=st.booleans(),
)
def test_any_heights_give_numbers_or_a_reason(heights, repeats, model, feed, detect_outliers):
    recipe = turnfill.Recipe(model=model, feed=feed, detect_outliers=detect_outliers)
    try:
        result = turnfill.impute(turnfill.Profile(np.tile(heights, repeats), 1.0), recipe)
    except turnfill.TurnfillError as refusal:
        assert refusal.code in ("too_few_points", "no_valid_points")
    else:
        assert np.isfinite([result.z_um, result.lower_um, result.upper_um]).all()
