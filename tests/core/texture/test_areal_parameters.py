import numpy as np
import pytest

from tests.core.results.parts import concluded, note_codes, turned_result, values
from turnfill.data.errors import RecipeError
from turnfill.data.flagged import Flag
from turnfill.data.parameters import PARAMETERS
from turnfill.loading import read

Y, X = np.mgrid[:150, :400] + 0.5
MARKS = 2 * np.cos(2 * np.pi * X / 40)


def test_a_sine_on_a_shaft_has_its_closed_forms():
    found = values(concluded(MARKS - (Y - 40) ** 2 / 900 + 0.1 * X, dy=2.0, form="quadratic"))
    expected = {"Sa": 4 / np.pi, "Sq": 2**0.5, "Sz": 4, "Sp": 2, "Sv": 2, "Ssk": 0, "Sku": 1.5}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.02, abs=0.002)


def test_curvature_that_counts_as_texture_is_pointed_out():
    shaft = MARKS - (Y - 40) ** 2 / 900
    assert note_codes(concluded(shaft, dy=2.0)) == ["curved_form"]
    assert note_codes(concluded(shaft, dy=2.0, form="quadratic")) == []
    assert note_codes(concluded(MARKS + X, dy=2.0)) == []


def test_nist_reference_values(public_data):
    surface = read(public_data / "exports" / "SG_1-1.sdf")
    found = values(concluded(surface.z_um, dx=surface.dx_um, dy=surface.dy_um, form="mean"))
    expected = {"Sa": 0.79725, "Sq": 1.0, "Sz": 8.72321, "Sku": 3.01963}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-4)


def test_the_background_is_left_out():
    flags = Flag.OFF_PART * ((Y < 20) | ((abs(X - 200) < 80) & (abs(Y - 80) < 30)))
    result = concluded(MARKS + 500, flags, dy=1.0)
    assert values(result)["Sq"] == pytest.approx(2**0.5, rel=1e-3)
    assert result.evaluation["area"]["points"] == (flags == 0).sum()
    assert np.isnan(result.z_um[flags > 0]).all()


@pytest.mark.parametrize("along_y", [False, True])
def test_a_chosen_l_filter_halves_its_own_wavelength_on_oblong_pixels(along_y):
    heights, steps = (MARKS.T, (3.0, 1.0)) if along_y else (MARKS, (1.0, 3.0))
    result = concluded(heights, dx=steps[0], dy=steps[1], l_filter="40 um")
    assert values(result)["Sq"] == pytest.approx(2**0.5 / 2, rel=2e-3)


def test_an_s_filter_takes_out_noise():
    noisy = MARKS + 0.5 * np.random.default_rng(0).standard_normal(X.shape)
    assert values(concluded(noisy, dy=1.0, s_filter="8 um"))["Sq"] == pytest.approx(1.375, rel=0.01)


def test_a_filter_must_fit_the_shorter_side():
    with pytest.raises(RecipeError, match=r"shorter side is 0\.15 mm long"):
        concluded(MARKS, dy=1.0, l_filter="0.25 mm")


def test_limits_on_a_map():
    plain = turned_result((60, 200), draws=30)
    assert {PARAMETERS[name].scale for name in plain.texture} == {"S"}
    sa = plain.texture["Sa"]
    assert sa["lower"] < sa["value"] < sa["upper"]
    verdicts = [
        turned_result((60, 200), draws=30, limits={"Sa": f"{limit} um"}).verdict
        for limit in (0.99 * sa["lower"], sa["value"], 1.01 * sa["upper"])
    ]
    assert verdicts == ["fail", "undecided", "pass"]
