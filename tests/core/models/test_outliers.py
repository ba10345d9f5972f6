import numpy as np
import pytest

import turnfill
from tests.core.models.traces import DX, FEED, Trace, codes, rms
from turnfill.data.flagged import Flag
from turnfill.simulation.artefacts import (
    with_batwings,
    with_fringe_errors,
    with_scratch,
    with_spikes,
)

TRACE = Trace.turned(1200, seed=3)


def screened(heights):
    recipe = turnfill.Recipe(feed=FEED, detect_outliers=True)
    result = turnfill.impute(turnfill.Profile(heights, DX), recipe)
    return result, result.flag == Flag.OUTLIER


@pytest.mark.parametrize("spoil", [with_spikes, with_batwings, with_fringe_errors])
def test_artefacts_are_flagged_and_filled(spoil):
    heights = spoil(TRACE.heights, 6)
    spoiled = np.abs(heights - TRACE.heights) > 0
    result, outliers = screened(heights)
    assert outliers[spoiled].mean() > 0.8
    assert outliers[~spoiled].sum() <= 3
    assert rms((result.mean_um - TRACE.truth)[outliers]) < 0.1


@pytest.mark.parametrize(("depth_um", "width"), [(0, 1), (1, 1.5), (3, 2), (-2, 4)])
def test_a_clean_trace_and_a_scratch_are_left_alone(depth_um, width):
    heights = with_scratch(TRACE.truth, 600.3, depth_um, width)[0]
    result, outliers = screened(heights)
    assert not outliers.any()
    np.testing.assert_array_equal(result.z_um, heights)


def test_spikes_stay_unless_the_recipe_asks():
    profile = turnfill.Profile(with_spikes(TRACE.heights, 6), DX)
    assert turnfill.impute(profile, turnfill.Recipe(feed=FEED)).flags["outlier"] == 0


def test_a_row_full_of_phase_jumps_is_for_review(public_data):
    surface = turnfill.read(public_data / "maps" / "phase_jumps.npz")
    row = turnfill.Profile(surface.z_um[172], surface.dx_um)
    assert "many_outliers" in codes(turnfill.impute(row, turnfill.Recipe(detect_outliers=True)))
