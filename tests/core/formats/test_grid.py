import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from turnfill.data.errors import ExportError
from turnfill.formats.grid import fit_axis

seeds = st.integers(0, 10_000)


def with_runs_left_out(rng, size=1500):
    kept = np.ones(size, bool)
    for start in rng.integers(1, size - 60, 30):
        kept[start : start + rng.integers(1, 50)] = False
    return np.flatnonzero(kept)


@given(seeds, st.floats(1e-4, 50), st.floats(0, 0.25), st.booleans())
def test_jitter_and_omitted_rows_keep_every_point_in_its_place(seed, step, jitter, falling):
    rng = np.random.default_rng(seed)
    places = with_runs_left_out(rng)[:: -1 if falling else 1]
    axis = fit_axis(100 + step * (places + rng.uniform(-jitter, jitter, len(places))))
    np.testing.assert_array_equal(axis.indices, places)
    assert axis.step == pytest.approx(step, rel=1e-4)


@given(seeds, st.floats(0.1, 0.9))
def test_single_rows_left_out_at_random(seed, share):
    places = np.flatnonzero(np.random.default_rng(seed).random(1000) > share)
    np.testing.assert_array_equal(fit_axis(places * 1.0).indices, places - places[0])


@pytest.mark.parametrize("step", [0.15625, 0.117, 0.0871, 0.26, 0.347, 0.55, 1.17])
def test_positions_printed_with_too_few_digits(step):
    axis = fit_axis(np.round(np.arange(2000) * step, 1))
    assert axis.size == 2000
    assert axis.step == pytest.approx(step, rel=1e-4)


@pytest.mark.parametrize("step", [0.347, 0.55, 1.17])
def test_rounded_positions_with_omitted_rows(step):
    places = with_runs_left_out(np.random.default_rng(0))
    np.testing.assert_array_equal(fit_axis(np.round(places * step, 1)).indices, places)


@pytest.mark.parametrize("step", [0.156, 1.05, 1.17, 1.634, 3.3])
def test_positions_rounded_to_about_a_step_with_omitted_rows(step):
    places = with_runs_left_out(np.random.default_rng(1))
    axis = fit_axis(np.round(places * step, int(step < 1)))
    np.testing.assert_array_equal(axis.indices, places)


@pytest.mark.parametrize(("step", "period"), [(0.5, 13.4), (1.0, 8.1), (1.0, 42.7), (0.1, 25)])
def test_a_gap_in_every_mark_is_not_taken_for_rounding(step, period):
    places = np.flatnonzero(np.arange(600) / period % 1 > 0.149)
    np.testing.assert_array_equal(fit_axis(places * step).indices, places - places[0])


def test_one_omitted_row_is_not_taken_for_rounding():
    assert fit_axis(np.delete(np.arange(1001.0), 500)).size == 1001


def test_the_spacing_settles_rounding_against_regular_omissions():
    positions = np.flatnonzero(np.arange(499) % 5 != 4) * 1.0
    with pytest.raises(ExportError, match="Set spacing"):
        fit_axis(positions)
    assert fit_axis(positions, expected_step=1.0).size == 499
    assert fit_axis(positions, expected_step=1.25).size == 400


def test_a_drive_that_runs_unevenly():
    places = np.arange(10_000)
    assert fit_axis(places + 2 * np.sin(places / 900)).size == 10_000


@pytest.mark.parametrize(
    "positions",
    [
        np.sort(np.random.default_rng(0).uniform(0, 100, 300)),
        np.geomspace(1, 100, 300),
        np.r_[np.arange(100), 100 + 1.5 * np.arange(100)],
        np.r_[np.arange(100), 99.1, np.arange(100, 200)],
    ],
)
def test_uneven_positions_are_refused(positions):
    with pytest.raises(ExportError, match="even grid"):
        fit_axis(positions)


def test_a_stray_position_is_refused_before_its_grid_is_made():
    with pytest.raises(ExportError, match="above the limit"):
        fit_axis(np.r_[np.arange(100.0), 1e12])
