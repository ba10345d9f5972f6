import numpy as np
import pytest
from scipy import stats

from tests.core.results.parts import concluded, turned_result, values
from turnfill.data.errors import RecipeError
from turnfill.data.parameters import PARAMETERS
from turnfill.texture.filters import ProfileFilter
from turnfill.texture.material_ratio import core_parameters
from turnfill.texture.robust import RobustProfileFilter

X = (np.arange(12_000) + 0.5) * 0.25
# Every height from 0 to 1 is equally common, and marks of odd length hit them all.
TRIANGLE = abs(2 * (X / 25.13 % 1) - 1)
GROOVES = np.maximum(0, 1 - abs(X % 250 - 125) / 5)  # 4 % of the length
RATIOS = (np.arange(20_000) + 0.5) / 20_000


def test_a_curve_of_three_straight_lines_has_its_closed_forms():
    curve = np.interp(RATIOS, [0, 0.1, 0.8, 1], [3, 0.9, 0.2, -4])
    found = {suffix: at[0] for suffix, at in core_parameters(curve[None, ::-1]).items()}
    # The middle line runs from 1 to 0, and the steep ones cross those heights.
    expected = {"k": 1, "pk": 2, "vk": 4, "mr1": 10 * 2 / 2.1, "mr2": 80 + 20 * 0.2 / 4.2}
    assert found == pytest.approx(expected, rel=1e-3)


def test_normal_heights_have_their_closed_forms():
    found = core_parameters(stats.norm.ppf(RATIOS)[None])
    edge = stats.norm.ppf(0.7)
    covariance = stats.norm.expect(lambda z: z * (stats.norm.cdf(z) - 0.5), lb=-edge, ub=edge)
    top = covariance / (0.4**3 / 12) / 2
    peak = 2 * (stats.norm.pdf(top) / stats.norm.sf(top) - top)
    expected = [2 * top, peak, peak, 100 * stats.norm.sf(top), 100 * stats.norm.cdf(top)]
    assert np.ravel(list(found.values())) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("rows", [None, 8])
@pytest.mark.parametrize(
    ("level", "ratio"), [("0.3 um", 30), ("0.3 um below 5 %", 35), ("Rz/4 below 10 %", 35)]
)
def test_the_material_ratio_of_a_triangle_grows_with_the_depth(rows, level, ratio):
    heights = TRIANGLE if rows is None else np.tile(TRIANGLE, (rows, 1))
    result = concluded(heights, dx=0.25, dy=rows and 1.0, form="mean", feed="50um", mr_level=level)
    assert values(result)["Smr" if rows else "Rmr"] == pytest.approx(ratio, abs=0.6)
    assert values(result)["Sk" if rows else "Rk"] == pytest.approx(1, rel=0.02)


def test_a_limit_on_the_ratio_needs_its_level():
    with pytest.raises(RecipeError, match="Set mr_level"):
        concluded(TRIANGLE, limits={"Rmr": {"min": 50}})


@pytest.mark.parametrize("rows", [None, 100])
def test_deep_grooves_do_not_lift_the_plateau(rows):
    grooved = 0.3 * TRIANGLE - 6 * GROOVES
    heights = grooved if rows is None else np.tile(grooved[::2], (rows, 1))
    steps = {"dx": 0.5, "dy": 5.0} if rows else {"dx": 0.25}
    found = values(concluded(heights, **steps, l_filter="0.25 mm"))
    core, peaks, dales = (found[("S" if rows else "R") + suffix] for suffix in ("k", "pk", "vk"))
    assert core == pytest.approx(0.3 / 0.96, rel=0.06)
    assert peaks < 0.03 and dales == pytest.approx(5.7, rel=0.15)


def test_the_robust_line_follows_a_parabola_where_the_gaussian_sinks_into_grooves():
    parabola = ((X - 1000) / 500) ** 2
    heights = (parabola + 0.3 * (TRIANGLE - 0.5) - 6 * GROOVES)[None].astype(np.float32)
    inner = slice(1000, -1000)
    assert abs(RobustProfileFilter(len(X), 1000)(heights)[0] - parabola)[inner].max() < 0.02
    assert abs(ProfileFilter(len(X), 1000)(heights)[0] - parabola)[inner].max() > 0.2


def test_the_robust_filter_halves_its_nesting_index():
    noise = 3 * np.random.default_rng(0).choice([-1, 1], len(X))  # so that all weigh the same
    wave = 0.1 * np.cos(2 * np.pi * X / 250)
    plain, waved = RobustProfileFilter(len(X), 1000)(np.float32([noise, noise + wave]))
    assert (waved - plain) @ wave / (wave @ wave) == pytest.approx(0.5, abs=0.05)


def test_rmax_is_the_highest_section_and_rzx_the_highest_anywhere():
    heights = np.cos(2 * np.pi * X / 25)
    heights[[5400, 5600]] = 3, -4  # on either side of a border between sections
    found = values(concluded(heights, dx=0.25, feed="50 um"))
    assert (found["Rmax"], found["Rzx"], found["Rt"]) == pytest.approx((5, 7, 7), rel=5e-3)


def test_wt_is_what_the_cut_off_leaves_of_a_wave():
    wavy = np.cos(2 * np.pi * X / 25) + 3 * np.cos(2 * np.pi * X / 500)
    found = values(concluded(wavy, dx=0.25, feed="50 um"))
    assert found["Wt"] == pytest.approx(6 * 0.5 ** (250 / 500) ** 2, rel=2e-3)


@pytest.mark.parametrize(("shape", "scales"), [(1592, "RWP"), ((40, 200), "S")])
def test_every_parameter_has_its_interval(shape, scales):
    texture = turned_result(shape, draws=40).texture
    assert list(texture) == [name for name, at in PARAMETERS.items() if at.scale in scales]
    assert all(at["lower"] < at["value"] < at["upper"] for at in texture.values())


def test_a_limit_on_the_curve_gets_all_samples():
    counts = [turned_result(limits=at).evaluation["curve_samples"] for at in ("Ra=1um", "Rk=1um")]
    assert counts == [8, 200]
