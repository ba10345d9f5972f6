from dataclasses import replace

import numpy as np
import pytest

from turnfill.correlograms import evaluate_array, evaluation
from turnfill.simulation import Interferometer, turned_surface

SURFACE = turned_surface((24, 300))
STATION = Interferometer()
QUARTER_FRINGE_UM = STATION.wavelength_um / 8
TILTED = 2.5 + np.linspace(0, 1, 120) * np.ones((20, 1))


def frames_of(heights, amplitude=40.0, count=120, instrument=STATION):
    strengths = np.broadcast_to(amplitude, heights.shape)
    return np.stack(list(instrument.frames(heights, strengths, count))).astype(int)


def codes(found):
    return [reason.code for reason in found.reasons]


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"bits": 12},
        {"noise": 0},
        {"noise": 2},
        {"drift": 30},
        {"brightness": 225},
        {"phase_shift": 3.1},
        {"packet_width_um": 0.2},
        {"scan_step_um": 0.02},
        {"scan_step_um": 0.214, "packet_width_um": 0.9},
        {"scan_step_um": 0.356, "packet_width_um": 1.2},
    ],
    ids=str,
)
def test_heights_are_right_to_nanometres(change):
    scan = replace(STATION, **change).scan(SURFACE, 1.17)
    found = evaluate_array(scan.intensity, scan.scan_step_um)
    np.testing.assert_array_equal(found.intensity_variation, np.ptp(scan.intensity, axis=0))
    error = (found.z_um - scan.truth_um)[np.isfinite(found.z_um)]
    assert np.sqrt(np.mean(error**2)) < 0.005
    assert np.abs(error).max() < QUARTER_FRINGE_UM
    assert np.isfinite(found.z_um[STATION.fringe_amplitude(SURFACE, 1.17) > 25]).mean() > 0.97
    assert found.reasons == ()


def test_the_envelope_is_the_fringe_amplitude_in_grey_levels():
    amplitude = np.linspace(10, 90, 120)
    found = evaluate_array(frames_of(TILTED, amplitude), 0.07)
    np.testing.assert_allclose(found.envelope_amplitude.mean(axis=0), amplitude, rtol=0.04)


def test_a_negative_step_turns_the_surface_over():
    frames = frames_of(TILTED)
    np.testing.assert_allclose(evaluate_array(frames, -0.07).z_um, -TILTED, atol=0.005)


def test_packets_cut_off_by_the_scan_are_left_out():
    heights = np.linspace(-1, 4, 300) * np.ones((8, 1))
    found = evaluate_array(frames_of(heights), 0.07)
    assert np.isnan(found.z_um[heights < 0.3]).all()
    assert np.isfinite(found.z_um[heights > 0.9]).all()
    assert np.nanmax(np.abs(found.z_um - heights)) < 0.015
    assert codes(found) == ["scan_too_short"]


def test_a_weaker_second_packet_does_no_harm_and_an_equal_one_is_left_out():
    second = np.where(np.arange(120) < 80, 22.0, 40.0)
    found = evaluate_array(frames_of(TILTED) + frames_of(TILTED + 3, second) - 120, 0.07)
    np.testing.assert_allclose(found.z_um[:, :80], TILTED[:, :80], atol=0.005)
    assert np.isnan(found.z_um[:, 80:]).all()
    assert codes(found) == ["double_packets"]


def test_a_lone_pixel_whose_ghost_is_the_stronger_makes_no_spike():
    second = np.full(TILTED.shape, 22.0)
    second[7, 50] = 60
    found = evaluate_array(frames_of(TILTED) + frames_of(TILTED + 3, second) - 120, 0.07)
    assert np.argwhere(np.isnan(found.z_um)).tolist() == [[7, 50]]


def test_a_phase_that_drifts_across_the_field_leaves_no_ghost_step():
    heights = np.full((16, 16), 3.0)
    shifts = np.linspace(-4.5, 4.5, 40)
    strips = [
        frames_of(heights, instrument=replace(STATION, phase_shift=s)) for s in shifts.tolist()
    ]
    z_um = evaluate_array(np.concatenate(strips, axis=2), 0.07).z_um
    assert np.abs(np.diff(z_um)).max() < QUARTER_FRINGE_UM


def test_a_random_phase_gives_envelope_heights_for_review():
    shifts = np.random.default_rng(0).uniform(-np.pi, np.pi, 60).tolist()
    column = np.full((10, 1), 3.0)
    strips = [frames_of(column, instrument=replace(STATION, phase_shift=s)) for s in shifts]
    found = evaluate_array(np.concatenate(strips, axis=2), 0.07)
    np.testing.assert_allclose(found.z_um, 3.0, atol=0.03)
    assert codes(found) == ["envelope_only"]


def test_overexposed_pixels_are_left_out():
    blinding = frames_of(TILTED, instrument=replace(STATION, brightness=270))
    found = evaluate_array(np.concatenate([frames_of(TILTED), blinding], axis=1), 0.07)
    assert np.isfinite(found.z_um[:20]).all()
    assert np.isnan(found.z_um[20:]).all()
    assert codes(found) == ["overexposed"]


@pytest.mark.parametrize("change", [{"noise": 0}, {"noise": 4}, {"drift": 30}], ids=str)
def test_a_scan_with_no_fringes_has_no_heights(change):
    frames = frames_of(TILTED, 0.0, instrument=replace(STATION, **change))
    assert np.isnan(evaluate_array(frames, 0.07).z_um).all()


def test_a_dark_and_quiet_background_is_not_taken_for_overexposure():
    dark = frames_of(TILTED, 0.0, instrument=replace(STATION, brightness=2.7, noise=0.2))
    assert evaluate_array(np.concatenate([frames_of(TILTED), dark], axis=1), 0.07).reasons == ()


def test_a_small_part_is_found_in_an_empty_field(monkeypatch):
    monkeypatch.setattr(evaluation, "TILE_SAMPLES", 120 * 120)
    amplitude = np.zeros((100, 120))
    amplitude[47:56, 30:45] = 40
    z_um = evaluate_array(frames_of(np.full(amplitude.shape, 3.0), amplitude), 0.07).z_um
    np.testing.assert_allclose(z_um, np.where(amplitude, 3.0, np.nan), atol=0.005)


def test_a_real_scan_with_drift_and_double_packets_gives_a_flat(public_data):
    stored = np.load(public_data / "correlograms" / "mirau.npz")
    z_um = evaluate_array(stored["intensity"], float(stored["scan_step_um"])).z_um
    assert np.isfinite(z_um).mean() > 0.98
    flat = z_um[:38, :90]  # above the two diamonds
    design = np.c_[np.ones(flat.size), np.indices(flat.shape).reshape(2, -1).T]
    residual = flat.ravel() - design @ np.linalg.lstsq(design, flat.ravel())[0]
    assert residual.std() < 0.01
    assert np.abs(residual).max() < QUARTER_FRINGE_UM
