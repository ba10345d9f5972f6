import numpy as np
import pytest

from turnfill.data.form import fit_form


def test_a_maps_form_is_the_least_squares_one_over_its_valid_points():
    y, x = np.mgrid[:40, :50]
    valid = np.hypot(y - 10, x - 30) > 12
    heights = np.random.default_rng(1).standard_normal(x.shape) + 0.01 * x * y
    design = np.stack([x**0, x, y, x * x, x * y, y * y], axis=-1).astype(float)
    expected = design @ np.linalg.lstsq(design[valid], heights[valid])[0]
    np.testing.assert_allclose(fit_form(np.where(valid, heights, np.nan)), expected, atol=1e-8)


@pytest.mark.parametrize("degree", [0, 1, 2])
def test_a_profiles_form_reaches_into_its_gaps(degree):
    x = np.arange(500.0)
    heights = 1e6 + np.sin(x) + 1e-4 * x**2
    valid = (x > 300) & (x % 7 > 1)
    expected = np.polynomial.Polynomial.fit(x[valid], heights[valid], degree)(x)
    found = fit_form(np.where(valid, heights, np.nan), degree)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6)


def test_a_cautious_form_does_not_bend_on_the_word_of_a_corner():
    heights = np.full((400, 400), np.nan)
    heights[:6, :6] = np.random.default_rng(0).standard_normal((6, 6))
    assert abs(np.diff(fit_form(heights), 2)).max() > 1e-3
    assert abs(np.diff(fit_form(heights, cautious=True), 2)).max() < 1e-9
