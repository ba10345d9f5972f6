from dataclasses import replace

import numpy as np
import pytest

from tests.core.maps.parts import FEED_UM, codes, coverage, error, rms, turned
from turnfill.data.flagged import Flagged, Surroundings
from turnfill.imputation import driver
from turnfill.recipe import Recipe

RECIPE = Recipe(feed=f"{FEED_UM} um")


def middle_row(z_um):
    row, columns = len(z_um) // 2, np.arange(z_um.shape[1])
    around = Surroundings(z_um, 1.0, 1.0, np.full_like(columns, row), columns)
    return Flagged(z_um[row], np.isnan(z_um[row]).astype(np.uint8), 1.0, surroundings=around)


@pytest.fixture(scope="module")
def strip():
    truth, _ = turned((65, 600))
    rows, columns = np.indices(truth.shape)
    return truth[32], np.where((columns % 37 < 12) & (np.abs(rows - 32) < 5), np.nan, truth)


def test_neighbouring_rows_lower_the_error_and_the_band_still_holds(strip):
    truth, z_um = strip
    flagged = middle_row(z_um)
    alone, helped = (
        driver.fill(replace(flagged, surroundings=None), RECIPE),
        driver.fill(flagged, RECIPE),
    )
    assert error(helped, truth) < 0.5 * error(alone, truth)
    assert helped.model["gain_over_trace_alone"] > 2
    assert helped.model["feed_um"] == alone.model["feed_um"]
    assert 0.88 < coverage(helped, truth) < 1
    gaps = flagged.flags != 0
    assert len(helped.draws_um) == len(alone.draws_um)
    spread = rms(helped.draws_um - helped.mean_um[gaps])
    assert spread == pytest.approx(rms(helped.sigma_um[gaps]), rel=0.05)
    assert np.array_equal(helped.sample()[~gaps], truth[~gaps])
    other = driver.fill(flagged, Recipe(feed=f"{FEED_UM} um", seed=1))
    assert np.array_equal(other.mean_um, helped.mean_um)
    assert helped.check.error_um < 0.7 * alone.check.error_um  # it is the blend that is checked


def test_rows_of_noise_do_no_harm(strip):
    truth, z_um = strip
    noisy = z_um + np.random.default_rng(0).standard_normal(z_um.shape)
    noisy[32] = z_um[32]
    flagged = middle_row(noisy)
    alone = driver.fill(replace(flagged, surroundings=None), RECIPE)
    assert error(driver.fill(flagged, RECIPE), truth) <= 1.02 * error(alone, truth)


def test_without_measured_neighbours_the_trace_stands_alone(strip):
    z_um = np.where(np.arange(65)[:, None] == 32, strip[1], np.nan)
    fill = driver.fill(middle_row(z_um), RECIPE)
    alone = driver.fill(replace(middle_row(z_um), surroundings=None), RECIPE)
    assert np.array_equal(fill.draws_um, alone.draws_um)
    assert fill.model["gain_over_trace_alone"] == 1


def test_a_trace_through_a_bore_is_for_review(strip):
    z_um = strip[1].copy()
    z_um[:, 300:400] = np.nan
    assert codes(driver.fill(middle_row(z_um), RECIPE)).count("gap_too_large") == 1
