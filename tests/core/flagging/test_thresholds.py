import numpy as np
import pytest

from turnfill import HeightMap, Profile, Recipe
from turnfill.data.errors import ExportError
from turnfill.data.flagged import Flag, count_flags
from turnfill.data.measurement import ScannedMap
from turnfill.flagging.selection import flag
from turnfill.simulation import turned_surface


def test_the_lowest_flag_that_applies_wins():
    profile = Profile(
        [np.nan, 1, 2, 3, 4, 5],
        1.0,
        intensity_variation=[0, 5.9, 6, 6, 50, np.nan],
        envelope_amplitude=[0, 0, 1.9, 2, 9, np.nan],
    )
    flagged = flag(profile, Recipe(min_envelope=2))
    assert flagged.flags.tolist() == [1, 2, 3, 0, 0, 0]
    np.testing.assert_array_equal(flagged.z_um, [np.nan, np.nan, np.nan, 3, 4, 5])
    assert profile.z_um[1] == 1


def test_thresholds_scale_with_the_camera():
    quality = {"intensity_variation": [95, 96, 200], "envelope_amplitude": [99, 31, 32]}
    profile = Profile([1, 2, 3], 1.0, camera_bits=12, **quality)
    assert flag(profile, Recipe(min_envelope=2)).flags.tolist() == [2, 3, 0]


def test_the_rank_counts_only_pixels_that_passed_test_1():
    envelope = np.arange(100.0)
    profile = Profile(envelope, 1.0, intensity_variation=envelope - 14, envelope_amplitude=envelope)
    flags = flag(profile, Recipe(drop_envelope_percent=75)).flags
    assert flags.tolist() == [2] * 20 + [3] * 60 + [0] * 20


def test_ties_in_the_rank_are_spread_over_the_part():
    profile = Profile(np.arange(100.0), 1.0, envelope_amplitude=np.full(100, 7))
    dropped = flag(profile, Recipe(drop_envelope_percent=30)).flags == Flag.LOW_ENVELOPE
    assert (dropped[:50].sum(), dropped[50:].sum()) == (15, 15)


def test_the_rank_is_over_the_whole_map_when_one_trace_is_filled():
    z_um = turned_surface((20, 200))
    envelope = np.arange(z_um.size).reshape(z_um.shape)
    heights = HeightMap(z_um, 1.17, 1.17, envelope_amplitude=envelope)
    assert not flag(heights, Recipe(drop_envelope_percent=45)).flags.any()
    with pytest.raises(ExportError, match="trace_position"):
        flag(heights, Recipe(drop_envelope_percent=60))


def test_a_scanned_pixel_with_no_height_is_flagged_by_the_test_that_it_fails():
    scanned = ScannedMap([[np.nan, np.nan, 1.0]], 1.0, 1.0, intensity_variation=[[2, 40, 40]])
    assert flag(scanned, Recipe()).flags.tolist() == [2, 1, 0]


def test_a_test_that_could_not_run_is_reported():
    profile = Profile(np.sin(np.arange(40)), 1.0)
    assert flag(profile, Recipe()).reasons == ()
    assert flag(profile, Recipe(min_envelope=3)).reasons[0].code == "no_envelope"


@pytest.mark.parametrize(
    ("quality", "remedy"),
    [
        ({"intensity_variation": [1, 1]}, "min_intensity_variation"),
        ({"envelope_amplitude": [1, 1]}, "min_envelope"),
    ],
)
def test_no_valid_point_names_the_setting(quality, remedy):
    with pytest.raises(ExportError, match=remedy) as refusal:
        flag(Profile([1, 2], 1.0, **quality), Recipe(min_envelope=2))
    assert refusal.value.code == "no_valid_points"


def test_the_background_wins_over_other_flags():
    z_um = turned_surface((200, 400))
    variation = np.where(np.arange(400) < 200, 0, 50) * np.ones((200, 1))
    heights = HeightMap(z_um, 1.17, 1.17, intensity_variation=variation)
    flagged = flag(heights, Recipe(extent="map", off_part="auto", feed="50 um"))
    counts = count_flags(flagged.flags)
    assert counts["off_part"] > 0.9 * 40_000
    assert counts["valid"] == 40_000
