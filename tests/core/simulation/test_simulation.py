from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import find_peaks

from turnfill import simulation
from turnfill.loading import load_export
from turnfill.recipe import Overrides
from turnfill.simulation import CREST_SPOT_UM, Interferometer, Lathe, Turning
from turnfill.simulation.fields import random_field

IDEAL = Turning(wear=0, jitter=0, waviness=0, roughness=0, noise=0)


def test_a_random_field_has_the_stated_covariance():
    field = random_field(np.random.default_rng(0), (600, 600), (2.0, 1.0), 3.0, 10.0)
    assert field.var() == pytest.approx(1, abs=0.08)
    assert np.mean(field[:, 3:] * field[:, :-3]) == pytest.approx(np.exp(-0.5), abs=0.06)
    assert np.mean(field[5:] * field[:-5]) == pytest.approx(np.exp(-0.5), abs=0.06)


def test_ideal_marks_have_the_textbook_depth_and_spacing():
    z_um = simulation.turned_surface(5000, 0.05, turning=IDEAL)
    assert np.ptp(z_um) == pytest.approx(50**2 / (8 * 200), rel=0.01)
    np.testing.assert_allclose(z_um[1000:], z_um[:-1000], atol=1e-9)


def test_a_seed_names_one_surface():
    first, again, other = (simulation.turned_surface((8, 90), seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_the_periodic_draw_has_the_papers_variances():
    draws = np.array([simulation.periodic_profile(400, seed=seed) for seed in range(300)])
    assert np.mean(draws**2) == pytest.approx(10.02, rel=0.15)
    assert np.var(draws[:, 200:] - draws[:, :200]) / 2 == pytest.approx(0.02, rel=0.05)


def test_the_chirp_has_25_periods_over_994_um():
    z_um, dx_um = simulation.chirp_profile()
    assert len(z_um) * dx_um == pytest.approx(994, abs=0.5)
    falling = np.flatnonzero((z_um[:-1] > 0) & (z_um[1:] <= 0))
    assert len(falling) == 25
    assert np.ptp(z_um) == pytest.approx(5, abs=0.1)


def test_masks_hide_flanks_and_whole_marks():
    z_um = simulation.turned_surface(2000, 1.0, turning=IDEAL)
    flanks, steepness = simulation.flank_mask(z_um, 50, 0.4), np.abs(np.gradient(z_um))
    assert flanks.mean() == pytest.approx(0.4, abs=0.01)
    assert steepness[flanks].mean() > 1.4 * steepness[~flanks].mean()
    marks = simulation.mark_mask(z_um, 50, 0.15)
    assert marks.sum() == pytest.approx(300, abs=6)
    assert (z_um[:-1][np.diff(marks)] > 0.8 * z_um.max()).all()


def test_fringes_fade_on_steep_flanks():
    x_um = np.arange(200.0)
    instrument = Interferometer(speckle=0)
    level, steep = (instrument.scan(slope * x_um, 1.0).intensity for slope in (0, 0.13))
    assert np.ptp(level, axis=0).min() > 100
    assert np.median(np.ptp(steep, axis=0)) < 6


@pytest.mark.parametrize("kind", simulation.KINDS)
@pytest.mark.parametrize("bits", [8, 12])
def test_an_export_reads_back_as_its_truth(tmp_path, kind, bits):
    instrument = Interferometer(bits=bits)
    part = simulation.write_export(tmp_path, "a", kind, shape=(12, 400), instrument=instrument)
    flagged, recipe = load_export(part.path, tmp_path, Overrides())
    assert recipe.feed == part.feed_um
    assert 0.2 < np.mean(flagged.flags == 2) < 0.55
    assert np.nanmax(np.abs(flagged.z_um - part.truth_along(flagged.trace))) < 0.03


def test_a_lathe_sets_the_same_worn_edge_down_in_every_part():
    steady = Lathe(vibration=0, jitter=0, waviness=0, roughness=0)

    def heights(lathe, seed):
        """Of ten marks, sorted, since a part starts anywhere in one."""
        return np.sort(lathe.part(8000, 0.1, seed=seed))

    np.testing.assert_allclose(heights(steady, 0), heights(steady, 1), atol=0.02)
    assert np.abs(heights(steady, 0) - heights(replace(steady, tool=1), 0)).max() > 0.1
    new = heights(replace(steady, wear=0), 0)
    assert np.ptp(new) == pytest.approx(80**2 / (8 * 200), rel=0.02)


@pytest.mark.parametrize(("spot_um", "least", "most"), [(0, 0.8, 1), (CREST_SPOT_UM, 0, 0)])
def test_a_sharp_crest_is_lost_once_its_flanks_share_its_spot(spot_um, least, most):
    z_um = Lathe().part(1592)
    profile = simulation.measure(z_um, Interferometer(spot_um=spot_um))
    seen, crests = profile.intensity_variation >= 6, find_peaks(z_um, prominence=2)[0]
    assert least <= seen[crests].mean() <= most
    assert np.nanmedian(np.abs(profile.z_um - z_um)[seen]) < 0.003
