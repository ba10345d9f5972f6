import json

import numpy as np
import pytest
from scipy import ndimage

import turnfill
from benchmarks.maps import laplace
from tests.core.maps.parts import FEED_UM, codes, coverage, error, hiding, rms, turned
from turnfill.data.errors import FitError
from turnfill.data.flagged import Flag, Flagged
from turnfill.flagging.selection import flag
from turnfill.imputation import driver
from turnfill.models.areal import areal, model
from turnfill.models.areal.model import ArealModel
from turnfill.recipe import Recipe
from turnfill.simulation import flank_mask, rough_surface

RECIPE = Recipe(feed=f"{FEED_UM} um", extent="map")
NO_MARKS = Recipe(model="rough", extent="map")


@pytest.fixture(scope="module")
def shaft():
    truth, flagged = turned(lay_degrees=25, shaft_radius_um=2000)
    return truth, flagged, driver.fill(flagged, RECIPE)


@pytest.mark.parametrize(
    ("dy_um", "cut"),
    [
        (1.0, {"lay_degrees": 88}),
        (2.5, {"lay_degrees": -40}),
        (1.0, {"lay_degrees": 15, "faced_radius_um": 300}),
    ],
)
def test_follows_the_marks_and_beats_laplace(dy_um, cut):
    truth, flagged = turned(dy_um=dy_um, **cut)
    fill = driver.fill(flagged, RECIPE)
    assert error(fill, truth) < 0.7 * rms((laplace(flagged.z_um) - truth)[flagged.flags != 0])
    assert 0.88 < coverage(fill, truth) < 0.995
    assert fill.model["lay_degrees"] == pytest.approx(cut["lay_degrees"], abs=1)
    assert fill.model["feed_um"] == pytest.approx(FEED_UM, rel=0.03)
    if radius := cut.get("faced_radius_um"):
        assert fill.model["mark_radius_um"] == pytest.approx(radius, rel=0.15)
    assert not fill.reasons


def test_a_surface_without_marks_is_rough_and_its_band_holds():
    truth = rough_surface((120, 160), 1.0, 1.0)
    fill = driver.fill(hiding(truth, flank_mask(truth, 20)), Recipe())
    assert (fill.model["name"], fill.model["feed_um"], fill.reasons) == ("rough", None, ())
    assert 0.9 < coverage(fill, truth) < 0.99


def test_gaps_that_follow_the_slope_help_the_fill_and_others_do_no_harm(monkeypatch):
    truth = rough_surface((120, 160), 1.0, 1.0)
    dirt = flank_mask(rough_surface((120, 160), 1.0, 1.0, seed=1), 20)
    parts = [hiding(truth, gaps) for gaps in (flank_mask(truth, 20), dirt)]
    reading = np.array([error(driver.fill(part, NO_MARKS), truth) for part in parts])
    monkeypatch.setattr(model, "_MOST_PIXELS_FOR_STEEPNESS", 0)
    steep, dirty = reading / [error(driver.fill(part, NO_MARKS), truth) for part in parts]
    assert steep < 0.92
    assert dirty < 1.02


def test_lattices_fill_nearly_as_well_as_single_pixels(shaft, monkeypatch):
    truth, flagged, fill = shaft
    monkeypatch.setattr(areal, "_MANY_TARGETS", 0)
    on_lattices = driver.fill(flagged, RECIPE)
    assert 0 < abs(error(on_lattices, truth) / error(fill, truth) - 1) < 0.2
    assert coverage(on_lattices, truth) == pytest.approx(coverage(fill, truth), abs=0.02)


def test_the_sample_has_no_seams_or_stripes(shaft):
    truth, flagged, fill = shaft
    gaps, sample = flagged.flags != 0, fill.sample()
    assert np.array_equal(sample[~gaps], truth[~gaps])
    assert not fill.sigma_um[~gaps].any()
    for axis in (0, 1):
        inside = np.delete(ndimage.maximum_filter1d(gaps, 3, axis), [0, -1], axis)
        bends = [rms(np.diff(z, 2, axis)[inside]) for z in (sample, truth)]
        assert bends[0] == pytest.approx(bends[1], rel=0.25)
    assert rms(fill.draws_um - fill.mean_um[gaps]) == pytest.approx(rms(fill.sigma_um[gaps]), 0.05)


def test_the_seed_decides_the_sample_and_nothing_else(shaft):
    _, flagged, fill = shaft
    again = driver.fill(flagged, RECIPE)
    other = driver.fill(flagged, Recipe(feed=f"{FEED_UM} um", seed=1))
    assert np.array_equal(again.draws_um, fill.draws_um)
    assert np.array_equal(other.mean_um, fill.mean_um)
    assert other.check == fill.check
    assert rms(other.draws_um[0] - fill.draws_um[0]) > rms(fill.sigma_um[flagged.flags != 0])


def test_nanometres_on_a_tilted_millimetre_offset_fill_alike(shaft):
    truth, flagged, fill = shaft
    frame, gaps = 3000 + 0.2 * np.arange(truth.shape[1]), flagged.flags != 0
    moved = driver.fill(hiding(1e-3 * truth + frame, gaps), RECIPE)
    sigma = rms(fill.sigma_um[gaps])
    assert rms((1e3 * (moved.sample() - frame) - fill.sample())[gaps]) < 0.2 * sigma
    assert moved.likelihood_gain == pytest.approx(fill.likelihood_gain, abs=0.01)
    shift = moved.log_likelihood_per_point - fill.log_likelihood_per_point
    assert shift == pytest.approx(np.log(1e3), abs=0.01)


def test_marks_that_disagree_with_the_feed_are_for_review(shaft):
    fill = driver.fill(shaft[1], Recipe(feed=f"{2 * FEED_UM} um"))
    assert codes(fill) == ["feed_mismatch"]
    assert fill.model["feed_um"] == pytest.approx(FEED_UM, rel=0.03)


def test_dust_is_not_drawn_out_along_the_lay_and_can_be_flagged(shaft):
    truth, flagged, clean = shaft
    gaps = flagged.flags != 0
    dust = ndimage.binary_dilation(gaps) & ~gaps
    dust &= np.random.default_rng(0).random(truth.shape) < 0.004
    dusty = hiding(truth + 3 * dust, gaps)
    far = gaps & (ndimage.distance_transform_edt(~dust) > 9)
    kept = driver.fill(dusty, RECIPE)
    assert rms((kept.mean_um - truth)[far]) < 1.5 * rms((clean.mean_um - truth)[far])
    assert np.array_equal(kept.flags, flagged.flags)
    cleaned = driver.fill(dusty, Recipe(feed=f"{FEED_UM} um", detect_outliers=True))
    found = cleaned.flags == Flag.OUTLIER
    assert found[dust].mean() > 0.8
    assert found[~dust].sum() <= 3
    assert np.abs(cleaned.mean_um - truth)[found].max() < 0.3


def test_noise_alone_fails_the_check_but_only_where_something_is_filled():
    rng = np.random.default_rng(0)
    noise, gaps = rng.standard_normal((60, 60)), rng.random((60, 60)) < 0.2
    fill = driver.fill(hiding(noise, gaps), NO_MARKS)
    assert codes(fill) == ["self_check_failed"]
    assert fill.likelihood_gain == pytest.approx(0, abs=0.06)
    complete = driver.fill(hiding(noise, gaps & False), NO_MARKS)
    assert not complete.reasons
    assert np.array_equal(complete.sample(), noise)


def test_a_bore_is_for_review_unless_it_is_left_empty():
    truth, _ = turned()
    rows, columns = np.indices(truth.shape)
    bore = np.hypot(rows - 60, columns - 80) < 40
    heights = turnfill.HeightMap(np.where(bore | (columns % 20 < 2), np.nan, truth), 1.0, 1.0)
    fill = driver.fill(flag(heights, RECIPE), RECIPE)
    assert "off_part" in fill.reasons[codes(fill).index("gap_too_large")].message
    assert coverage(fill, truth) > 0.85
    recipe = Recipe(feed=f"{FEED_UM} um", extent="map", off_part="auto")
    fill = driver.fill(flag(heights, recipe), recipe)
    assert not fill.reasons
    assert np.isnan(fill.sample()[bore]).all()
    assert np.isfinite(fill.sample()[~ndimage.binary_dilation(bore, iterations=6)]).all()


@pytest.mark.parametrize(
    "truth",
    [
        np.full((30, 40), 5000.0),
        np.add.outer(0.1 * np.arange(30), np.sin(np.arange(40) / 4)),
        np.sin(np.arange(400) / 9).reshape(2, 200),
        np.sin(np.arange(400) / 9).reshape(2, 200).T,
    ],
    ids=["flat", "free of noise", "two rows", "two columns"],
)
def test_degenerate_maps_are_filled_closely(truth):
    fill = driver.fill(hiding(truth, np.random.default_rng(0).random(truth.shape) < 0.2), Recipe())
    assert np.abs(fill.sample() - truth).max() < 0.02
    json.dumps([dict(fill.model), fill.likelihood_gain], allow_nan=False)


def test_almost_nothing_valid_is_for_review_and_then_refused():
    truth, _ = turned((60, 80))
    luck = np.random.default_rng(0).random(truth.shape)
    assert "little_valid_data" in codes(driver.fill(hiding(truth, luck > 0.03), RECIPE))
    with pytest.raises(FitError, match="a fit needs 16"):
        driver.fill(hiding(truth, luck > 0.001), RECIPE)


def test_a_map_beyond_the_limit_is_refused():
    shape = (2, ArealModel.limits.most_points // 2 + 1)
    flagged = Flagged(np.broadcast_to(0.0, shape), np.broadcast_to(np.uint8(0), shape), 1.0, 1.0)
    with pytest.raises(FitError, match='extent = "profile"'):
        driver.fill(flagged, RECIPE)


@pytest.mark.slow
@pytest.mark.parametrize("extent", ["map", "profile"])
def test_every_public_map_is_filled(public_data, extent):
    recipe = Recipe(extent=extent)
    for name, facts in json.loads((public_data / "exports.json").read_text()).items():
        if len(facts["shape"]) == 2:
            flagged = flag(turnfill.read(public_data / "exports" / name), recipe)
            assert np.isfinite(driver.fill(flagged, recipe).sample()).all(), name
