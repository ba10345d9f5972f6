import numpy as np
import pytest

from turnfill import HeightMap, Profile, Recipe
from turnfill.data.form import fit_form
from turnfill.data.lay import Lay
from turnfill.flagging.direction import find_lay
from turnfill.flagging.selection import flag
from turnfill.simulation import Turning, flank_mask, rough_surface, turned_surface


def gappy_map(shape=(240, 320), dx=1.17, dy=1.17, **cut):
    z_um = turned_surface(shape, dx, dy, turning=Turning(feed_um=30, nose_radius_um=120, **cut))
    return HeightMap(np.where(flank_mask(z_um, 30 / dx), np.nan, z_um), dx, dy)


def degrees_apart(one, other):
    return abs((one - other + 90) % 180 - 90)


@pytest.mark.parametrize("lay", [0, 8, 30, 45, 70, 90, -20, -60])
@pytest.mark.parametrize("dy", [1.17, 2.5])
@pytest.mark.parametrize("feed", [None, 30.0, 70.0])
def test_the_direction_is_found_on_a_curved_shaft_with_gaps(lay, dy, feed):
    heights = gappy_map(dy=dy, lay_degrees=lay, shaft_radius_um=2000)
    levelled = heights.z_um - fit_form(heights.z_um)
    assert degrees_apart(find_lay(levelled, 1.17, dy, feed).degrees, lay) < 1


@pytest.mark.parametrize(("lay", "dy"), [(0, 1.17), (90, 2.0), (25, 1.17), (-65, 0.8), (40, 2.0)])
def test_marks_are_one_feed_apart_on_the_trace(lay, dy):
    flagged = flag(gappy_map((400, 400), dy=dy, lay_degrees=lay), Recipe())
    z_um = np.nan_to_num(flagged.z_um - np.nanmean(flagged.z_um))
    frequency = np.fft.rfftfreq(2**16, flagged.dx_um)[np.abs(np.fft.rfft(z_um, 2**16)).argmax()]
    assert 1 / frequency == pytest.approx(30, rel=0.015)
    assert degrees_apart(flagged.trace.angle_degrees, lay) < 1


def test_a_trace_takes_whole_pixels_and_says_where():
    heights = gappy_map(lay_degrees=20)
    flagged = flag(heights, Recipe(trace_position=0.3))
    around = flagged.surroundings
    np.testing.assert_array_equal(around.z_um[around.rows, around.columns], flagged.z_um)
    assert np.isin(flagged.z_um[flagged.flags == 0], heights.z_um).all()
    ends = np.rint(np.array([flagged.trace.start_um, flagged.trace.end_um]) / 1.17).astype(int)
    np.testing.assert_array_equal(heights.z_um[ends[:, 1], ends[:, 0]], flagged.z_um[[0, -1]])


@pytest.mark.parametrize(("position", "row"), [(0, 0), (0.5, 120), (1, 239)])
def test_nearly_square_marks_give_a_plain_row(position, row):
    heights = gappy_map(lay_degrees=1)
    flagged = flag(heights, Recipe(trace_position=position))
    np.testing.assert_array_equal(flagged.z_um, heights.z_um[row])
    assert len(flagged.surroundings.z_um) == (193 if position == 0.5 else 97)


def test_the_trace_follows_the_curved_marks_of_a_faced_part():
    heights = gappy_map((800, 300), faced_radius_um=1500)
    angle = flag(heights, Recipe(trace_position=0.8)).trace.angle_degrees
    assert angle == pytest.approx(np.degrees(np.arctan(240 * 1.17 / 1500)), abs=1.5)


@pytest.mark.parametrize("rows", [2, 4, 5, 8, 16, 48])
@pytest.mark.parametrize("seed", range(3))
def test_a_narrow_strip_is_traced_along_its_length(rows, seed):
    z_um = turned_surface((rows, 500), seed=seed)
    z_um[flank_mask(z_um, 43, seed=seed)] = np.nan
    assert flag(HeightMap(z_um, 1.17, 1.17), Recipe()).trace.angle_degrees == 0
    assert flag(HeightMap(z_um.T, 1.17, 1.17), Recipe()).trace.angle_degrees == 90


@pytest.mark.parametrize("seed", range(6))
def test_a_surface_with_no_lay_is_traced_along_x(seed):
    heights = HeightMap(rough_surface((200, 260), seed=seed), 1.17, 1.17)
    assert flag(heights, Recipe()).trace.angle_degrees == 0


def test_a_flat_map_has_no_direction():
    assert find_lay(np.zeros((40, 40)), 1.0, 1.0, 10.0) == Lay()


@pytest.mark.parametrize("shape", [(1, 90), (90, 1)])
def test_a_map_of_one_line_is_filled_as_a_profile(shape):
    z_um = turned_surface(90)
    flagged = flag(HeightMap(z_um.reshape(shape), 1.0, 2.0), Recipe(extent="map"))
    np.testing.assert_array_equal(flagged.z_um, z_um)
    assert (flagged.dx_um, flagged.dy_um) == (1.0 if shape[0] == 1 else 2.0, None)


def test_a_profile_is_filled_whole_under_a_recipe_for_maps():
    flagged = flag(Profile([1, np.nan, 3], 1.0, x0_um=5), Recipe(extent="map"))
    assert (flagged.flags.tolist(), flagged.x0_um, flagged.dy_um) == ([0, 1, 0], 5, None)
