import json

import numpy as np
import pytest

from turnfill import Profile, Recipe
from turnfill.data.errors import TurnfillError
from turnfill.flagging.selection import flag
from turnfill.imputation.driver import fill
from turnfill.models.chirp.sweep import Sweep, find_phase
from turnfill.simulation import chirp_profile, flank_mask, rough_surface

TRUTH, DX = chirp_profile(900, periods=18)
TRUTH += 0.01 * np.random.default_rng(0).standard_normal(len(TRUTH))
HIDDEN = flank_mask(TRUTH, 30 / DX, 0.34)


def filled(truth=TRUTH, hidden=HIDDEN, start="10 um", end="100 um", **settings):
    recipe = Recipe(model="chirp", wavelength_start=start, wavelength_end=end, **settings)
    return fill(flag(Profile(np.where(hidden, np.nan, truth), DX), recipe), recipe)


def rms(values):
    return np.sqrt(np.mean(values**2))


def codes(result):
    return [reason.code for reason in result.reasons]


@pytest.fixture(scope="module")
def plain():
    return filled()


def test_a_chirp_is_filled_to_its_noise_with_an_honest_band(plain):
    error = (plain.mean_um - TRUTH)[HIDDEN]
    assert rms(error) < 0.03
    assert 0.88 < np.mean(np.abs(error) < 1.96 * plain.sigma_um[HIDDEN]) < 0.995
    np.testing.assert_array_equal(plain.sample()[~HIDDEN], TRUTH[~HIDDEN])
    assert plain.check.passed
    assert plain.reasons == ()


def test_the_draws_spread_as_the_band_says(plain):
    assert len(plain.draws_um) >= 100
    spread = (plain.draws_um - plain.mean_um[HIDDEN]) / plain.sigma_um[HIDDEN]
    assert rms(spread) == pytest.approx(1, abs=0.05)


def test_the_standard_is_described(plain):
    model = json.loads(json.dumps(dict(plain.model)))
    assert (model["name"], model["feed_um"]) == ("chirp", None)
    assert model["wavelength_start_um"] == pytest.approx(10, rel=0.03)
    assert model["wavelength_end_um"] == pytest.approx(100, rel=0.03)
    assert model["periods"] == pytest.approx(18, abs=0.1)
    assert model["amplitude_um"] == pytest.approx(2.5, rel=0.02)


@pytest.mark.parametrize(("start", "end"), [(12, 120), (8, 80), (12, 80), (8, 120)])
@pytest.mark.parametrize("direction", [1, -1], ids=["rising", "falling"])
def test_a_prior_that_is_a_fifth_off_does_no_harm(start, end, direction):
    start, end = (f"{length} um" for length in (start, end)[::direction])
    result = filled(TRUTH[::direction], HIDDEN[::direction], start, end)
    assert rms((result.mean_um[::direction] - TRUTH)[HIDDEN]) < 0.03
    assert result.reasons == ()


def test_the_fill_stays_in_the_inputs_frame(plain):
    form = 4000 + np.linspace(0, 80, len(TRUTH))
    moved = filled(TRUTH / 100 + form)
    np.testing.assert_allclose(100 * (moved.mean_um - form), plain.mean_um, atol=1e-3)


def test_a_standard_the_other_way_round_is_filled_and_reported():
    result = filled(start="100 um", end="10 um")
    assert rms((result.mean_um - TRUTH)[HIDDEN]) < 0.03
    assert codes(result) == ["wavelengths_disagree"]


@pytest.mark.parametrize(
    ("surface", "code"),
    [(rough_surface(900, correlation_um=3), "no_chirp"), (np.zeros(900), "flat_trace")],
)
def test_a_surface_that_is_no_chirp_is_for_review(surface, code):
    result = filled(surface)
    assert np.isfinite(result.draws_um).all()
    assert code in codes(result)


def test_flats_beside_the_chirp_are_told_from_it():
    noise = 0.01 * np.random.default_rng(1).standard_normal(300)
    truth = np.r_[2.5 + noise[:100], TRUTH, 2.5 + noise[100:]]
    hidden = np.r_[np.arange(100) % 20 > 16, HIDDEN, np.arange(200) % 20 > 16]
    result = filled(truth, hidden)
    assert rms((result.mean_um - truth)[hidden]) < 0.05
    assert result.model["periods"] == pytest.approx(18, abs=0.3)
    assert result.reasons == ()


def test_a_speck_of_dust_does_not_spoil_the_fill():
    dusty = TRUTH.copy()
    dusty[np.flatnonzero(~HIDDEN)[[150, 400]]] += 5
    assert rms((filled(dusty).mean_um - TRUTH)[HIDDEN]) < 0.04
    cleaned = filled(dusty, detect_outliers=True)
    np.testing.assert_array_equal(cleaned.flags == 4, dusty != TRUTH)


def test_many_unseen_periods_are_for_review():
    assert "periods_unseen" in codes(filled(hidden=np.abs(np.arange(900) - 170) < 130))


def test_a_chirp_with_no_gaps_comes_back_unchanged():
    np.testing.assert_array_equal(filled(hidden=np.zeros(900, bool)).sample(), TRUTH)


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ({"start": None, "end": None}, "no_wavelengths"),
        ({"end": None}, "no_wavelengths"),
        ({"start": "10 mm", "end": "100 mm"}, "bad_wavelengths"),
        ({"start": "10 nm"}, "bad_wavelengths"),
        ({"truth": np.zeros(60_000), "hidden": False}, "too_many_points"),
        ({"hidden": np.arange(900) % 300 > 0}, "too_few_points"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_cause(arguments, code):
    with pytest.raises(TurnfillError) as refusal:
        filled(**arguments)
    assert refusal.value.code == code


@pytest.mark.parametrize("power", [-1, 0, 1, 2])
@pytest.mark.parametrize("end", [10, 80])
def test_periods_are_the_integral_of_the_frequency(power, end):
    sweep = Sweep(10, end, power)
    wavelengths = sweep.wavelengths(5001)
    assert wavelengths[[0, -1]] == pytest.approx([10, end], rel=1e-5)
    total = np.trapezoid(1 / wavelengths)
    assert sweep.periods(np.array(5000), 5001) == pytest.approx(total, rel=1e-4)


def test_a_sweep_that_keeps_to_no_law_is_followed_without_a_slip():
    wavelengths = 12 * 10 ** ((1 - np.cos(np.linspace(0, np.pi, 25))) / 2)
    ends = np.r_[0, np.cumsum(wavelengths)]
    true_phase = 2 * np.pi * np.interp(np.arange(int(ends[-1])), ends, np.arange(26))
    valid = np.abs(np.cos(true_phase)) > 0.7
    valid[60:100] = False
    _, phase = find_phase(np.cos(true_phase) * valid, valid, Sweep(12, 120))
    assert np.ptp((phase - true_phase)[15:]) < 1.5
