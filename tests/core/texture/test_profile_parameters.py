import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.core.results.parts import concluded, note_codes, values
from turnfill.data.errors import RecipeError
from turnfill.data.flagged import Flag
from turnfill.data.parameters import LENGTHS, PARAMETERS
from turnfill.simulation import turned_surface
from turnfill.texture.material_ratio import SUFFIXES
from turnfill.texture.parameters import profile_parameters
from turnfill.texture.standards import by_spacing

X = (np.arange(6000) + 0.5) * 0.25
SINE = 2 * np.cos(2 * np.pi * X / 50)


@pytest.mark.parametrize("prefix", "RP")
def test_a_sine_has_its_closed_forms(prefix):
    found = values(concluded(SINE + 40 + 0.03 * X, dx=0.25, feed="0.05 mm"))
    expected = {"a": 4 / np.pi, "q": 2**0.5, "z": 4, "t": 4, "p": 2, "v": 2, "sk": 0, "ku": 1.5}
    expected |= {"dq": 2**0.5 * 2 * np.pi / 50, "sm": 50}
    found = {suffix: found[prefix + suffix] for suffix in expected}
    assert found == pytest.approx(expected, rel=1e-3, abs=1e-4)


def test_round_nose_marks_have_their_closed_forms():
    feed, radius = 50, 800
    marks = radius - np.sqrt(radius**2 - ((X - 0.125) % feed - feed / 2) ** 2)
    depth = feed**2 / (8 * radius)
    found = values(concluded(marks, dx=0.25, feed="50 um"))
    expected = {
        "Ra": 4 * depth / (9 * 3**0.5),
        "Rq": 2 * depth / 45**0.5,
        "Rz": depth,
        "Rp": 2 * depth / 3,
        "Rv": depth / 3,
        "Rsk": 2 * 5**0.5 / 7,
        "Rku": 15 / 7,
        "Rsm": feed,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=2e-3)


def test_npl_reference_values(public_data):
    x, z = np.loadtxt(public_data / "profiles" / "eroded.csv", delimiter=",", skiprows=1).T
    found = values(concluded(z, dx=x[1] - x[0], form="mean"))
    expected = {"Pa": 0.46434, "Pq": 0.55994, "Pt": 2.8623, "Psk": -0.13265, "Pku": 2.36461}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-3)


def test_rz_is_a_mean_over_sections_and_rt_is_not():
    scratched = SINE.copy()
    scratched[3100] -= 5
    found = values(concluded(scratched, dx=0.25, feed="50 um"))
    assert (found["Rt"], found["Rz"], found["Rv"]) == pytest.approx((9, 5, 3), rel=3e-3)


def test_the_filters_take_out_waviness_and_fine_ripple():
    rippled = SINE + 3 * np.sin(2 * np.pi * X / 3000) + 0.5 * np.sin(2 * np.pi * X / 1.0)
    found = values(concluded(rippled, dx=0.25, feed="50 um", s_filter="2.5 um"))
    assert found["Rz"] == pytest.approx(4, rel=0.01)
    assert found["Pt"] > 6


def test_ripple_about_the_mean_line_makes_no_elements():
    flat_topped = np.where(np.abs(SINE) > 1, SINE, 0.1 * np.sin(2 * np.pi * X / 2))
    assert values(concluded(flat_topped, dx=0.25, feed="50 um"))["Rsm"] == pytest.approx(50, 0.01)


def test_rows_are_evaluated_as_if_alone():
    rows = np.random.default_rng(0).standard_normal((6, 300)).cumsum(axis=1)
    rows -= rows.mean(axis=1, keepdims=True)
    rows[2] = np.linspace(-1, 1, 300)
    together = profile_parameters(rows, 0.5, 3)
    for index, row in enumerate(rows):
        for name, (alone,) in profile_parameters(row[None], 0.5, 3).items():
            assert together[name][index] == pytest.approx(alone, nan_ok=True)


@given(st.floats(-4, 3), st.floats(-1e4, 1e4), st.floats(-0.1, 0.1), st.booleans())
def test_scale_offset_tilt_and_direction(exponent, offset, tilt, backwards):
    z, scale = turned_surface(1500), 10**exponent
    moved = (scale * z + offset + tilt * np.arange(1500))[:: -1 if backwards else 1]
    plain, found = (values(concluded(heights, feed="50 um")) for heights in (z, moved))
    assert list(found) == list(plain)
    for name, value in plain.items():
        scales = (name in LENGTHS or name.endswith("dq")) and not name.endswith("sm")
        # The robust filter's nodes start at one end, and a ratio counts whole points.
        tolerance = 0.01 if PARAMETERS[name].suffix in SUFFIXES else 1e-5
        assert found[name] == pytest.approx(value * (scale if scales else 1), rel=tolerance)


@pytest.mark.parametrize(
    ("feed", "nesting"),
    [(None, 800), (5, 80), (40, 80), (50, 250), (130, 250), (200, 800), (500, 2500), (2000, 8000)],
)
def test_the_default_l_filter_follows_the_feed(feed, nesting):
    assert by_spacing(feed).l_um == nesting


def test_a_short_evaluation_length_is_stated():
    result = concluded(SINE[:3600], dx=0.25, feed="50 um")
    assert result.evaluation["roughness"] == {"start_um": 200, "length_um": 500, "sections": 2}
    assert note_codes(result) == ["short_evaluation_length"]


@pytest.mark.parametrize("shift", range(0, 200, 25))
def test_the_shortest_trace_still_gives_the_right_roughness(shift):
    found = values(concluded(SINE[shift : shift + 1500], dx=0.25, feed="50 um"))
    assert (found["Ra"], found["Rz"]) == pytest.approx((4 / np.pi, 4), rel=0.025)


@pytest.mark.parametrize("settings", [{}, {"feed": "10 um", "s_filter": "100 um"}])
def test_a_default_that_does_not_fit_leaves_out_the_r_parameters(settings):
    result = concluded(SINE[:2000], dx=0.25, limits={"Ra": "9 um"}, **settings)
    assert {PARAMETERS[name].scale for name in result.texture} == {"P"}
    assert note_codes(result) == ["no_roughness", "limit_not_judged"]
    assert (result.status, result.verdict) == ("ok", "undecided")


@pytest.mark.parametrize(
    ("key", "chosen"),
    [("l_filter", "2.5 mm"), ("l_filter", "1 um"), ("s_filter", "8 mm"), ("s_filter", "0.3 um")],
)
def test_a_chosen_index_that_does_not_fit_is_refused_with_a_range_that_does(key, chosen):
    with pytest.raises(RecipeError, match=f"The {key} of {chosen[:-3]} .* does not fit") as refusal:
        concluded(SINE, dx=0.25, **{key: chosen})
    for length in refusal.value.remedy.split(" between ")[1].split(" and "):
        assert "Pa" in concluded(SINE, dx=0.25, **{key: length}).texture


def test_a_flat_profile_has_no_skewness():
    result = concluded(1000 + 0.1 * X, dx=0.25, feed="50 um")
    assert values(result)["Ra"] == 0
    assert not {"Rsk", "Pku", "Rsm"} & result.texture.keys()
    assert "undefined_parameters" in note_codes(result)


@pytest.mark.parametrize("points", [1, 2, 3, 6, 7])
def test_a_few_points_give_what_they_can(points):
    assert "Pt" in concluded(SINE[:points], form="quadratic").texture


def test_only_the_longest_stretch_on_the_part_counts():
    flags, heights = np.zeros(len(X)), SINE.copy()
    flags[400:1000] = Flag.OFF_PART
    heights[:400] *= 10
    result = concluded(heights, flags, dx=0.25, feed="50 um")
    assert values(result)["Pt"] == pytest.approx(4, rel=1e-3)
    assert result.evaluation["primary"]["start_um"] == 250
    assert "longest_stretch" in note_codes(result)
