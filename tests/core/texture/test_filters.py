import numpy as np
import pytest
from scipy import ndimage

from turnfill.texture.filters import MapFilter, ProfileFilter, gaussian_weights


def transmission(nesting, wavelength):
    wave = np.cos(2 * np.pi * np.arange(4000) / wavelength)
    kept = ProfileFilter(len(wave), nesting)(wave[None])[0]
    inner = slice(1000, 3000)
    return kept[inner] @ wave[inner] / (wave[inner] @ wave[inner])


@pytest.mark.parametrize("nesting", [2, 2.14, 3, 5.9, 6.84, 213.7, 800])
def test_half_passes_at_the_nesting_index(nesting):
    assert transmission(nesting, nesting) == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize("ratio", [0.3, 0.5, 2, 5])
def test_other_wavelengths_follow_the_standards_curve(ratio):
    assert transmission(200, 200 * ratio) == pytest.approx(0.5 ** (1 / ratio**2), abs=1e-6)


def test_a_slope_is_followed_to_the_very_ends():
    line = 3 + 0.2 * np.arange(300.0)
    np.testing.assert_allclose(ProfileFilter(300, 200)(line[None])[0], line, atol=1e-4)


def test_the_map_filter_is_a_gaussian_in_each_direction():
    heights = np.random.default_rng(0).standard_normal((90, 140))
    widths = np.array([12, 30]) * np.sqrt(np.log(2) / 2) / np.pi
    expected = ndimage.gaussian_filter(heights, widths, truncate=6)
    found = MapFilter(np.ones(heights.shape, bool), 12, 30)(heights)
    np.testing.assert_allclose(found[12:-12, 30:-30], expected[12:-12, 30:-30], atol=1e-6)


def test_the_background_does_not_leak_into_the_part():
    on_part = np.hypot(*np.mgrid[-30:30, -40:40]) < 25
    np.testing.assert_allclose(MapFilter(on_part, 20, 20)(7.0 * on_part), 7.0 * on_part, 1e-5)


@pytest.mark.parametrize(("points", "nesting"), [(40, 5), (301, 200), (900, 100), (9000, 40)])
def test_each_point_is_on_its_own_weighted_line(points, nesting):
    heights = np.random.default_rng(0).standard_normal(points)
    weights = gaussian_weights(nesting)
    found = ProfileFilter(points, nesting)(heights[None])[0]
    for point in (0, 1, nesting // 2, points // 2, points - nesting, points - 2, points - 1):
        lags = np.arange(max(-nesting, -point), min(nesting + 1, points - point))
        line = np.polyfit(lags, heights[point + lags], 1, w=np.sqrt(weights[lags + nesting]))
        assert found[point] == pytest.approx(line[1], abs=1e-5)
