import numpy as np
import pytest
import sdfio

from tests.core.formats import exports
from tests.core.formats.exports import (
    DX,
    DY,
    MAP,
    assert_map,
    hdf5,
    matrix,
    npz,
    read_as,
    refusal,
    written,
)
from tests.core.formats.test_instruments import MAPS, bcr, omnisurf, sdf_binary, truemap, x3p
from turnfill.formats.gap_marks import without_gap_marks

STEPS = {"spacing": f"{DX} um", "spacing_y": f"{DY} um", "z_unit": "um"}
WRITERS = {
    "csv": lambda z: matrix(z=z),
    "npz": lambda z: npz(z_um=z, dx_um=DX, dy_um=DY),
    "npy": lambda z: written(lambda file: np.save(file, z.astype("f4"))),
    "h5": lambda z: hdf5(lambda file: file.update(z_nm=1000 * z)),
    "x3p": x3p,
    "sdf": lambda z: exports.sdf_text(z=z),
    "sur": exports.sur,
    "gsf": exports.gsf,
    "tmd": truemap,
    "os3d": omnisurf,
    "bcrf": bcr,
}


@pytest.mark.parametrize("mark", [-9999, 99.9999, -32768, 777.25])
@pytest.mark.parametrize("suffix", WRITERS)
def test_a_repeated_value_far_from_all_heights_is_a_gap(tmp_path, suffix, mark):
    content = WRITERS[suffix](np.nan_to_num(MAP, nan=mark))
    assert_map(read_as(tmp_path, content, f"part.{suffix}", **STEPS), atol=1e-4)


@pytest.mark.parametrize("mark", [-32768, 32767])
@pytest.mark.parametrize("magic", ["aISO-1.0", "aBCR-1.0"])
def test_either_extreme_of_a_type_is_a_gap(tmp_path, magic, mark):
    counts = np.nan_to_num(np.rint(MAP * 1e4), nan=mark)[:: -1 if "BCR" in magic else 1]
    content = exports.sdf_text(magic, counts, data_type=5).replace("1.0E-6", "1E-10")
    assert_map(read_as(tmp_path, content, "part.sdf"), atol=1e-9)


def test_so_is_the_smallest_positive_float_in_sdf(tmp_path):
    z = np.nan_to_num(MAP, nan=np.finfo(float).tiny)
    head = exports.sdf_text().partition("*")[0]
    assert_map(read_as(tmp_path, f"{head}*\n{' '.join(map(str, z.flat))}\n*\n", "part.sdf"))


def test_heights_scaled_to_a_types_whole_range_keep_their_extremes(tmp_path):
    content = sdf_binary(data_type=sdfio.DataType.INT16)
    assert_map(read_as(tmp_path, content, "part.sdf"), atol=1e-4)


NOISE = np.random.default_rng(0).normal(0, 0.1, 500).round(4)


@pytest.mark.parametrize(
    "heights",
    [
        np.r_[NOISE, NOISE[:5] - 40],
        np.r_[NOISE, -40],
        np.r_[NOISE, -10, -20, -30, -40, -40, -40, -30, -20, -10],
        np.r_[np.zeros(50), np.full(50, 20.0)],
        NOISE.clip(-0.1, 0.1),
    ],
    ids=["a pit", "a spike", "a groove with a flat bottom", "a step", "clipped"],
)
def test_real_features_are_no_marks(heights):
    np.testing.assert_array_equal(without_gap_marks(heights), heights)


BINARY = {
    "part.sdf": MAPS["sdf in binary"],
    "part.npy": lambda: WRITERS["npy"](MAP),
    **{f"part.{suffix}": MAPS[suffix] for suffix in ("sur", "gsf", "tmd", "os3d", "bcrf")},
}


@pytest.mark.parametrize("zeros", [60, 200])
@pytest.mark.parametrize("name", BINARY)
def test_a_tail_of_zeros_is_not_read_as_heights(tmp_path, name, zeros):
    content = BINARY[name]()[:-zeros] + bytes(zeros)
    assert "not written to its end" in refusal(tmp_path, content, name, **STEPS).cause


def test_nor_is_a_short_tail_or_one_that_is_read_as_gaps(tmp_path):
    short = exports.gsf()[:-16] + bytes(16)
    assert "last 4 heights" in refusal(tmp_path, short, "part.gsf").cause
    dark = exports.nms()[:-30] + bytes(30)
    assert "last 30 heights" in refusal(tmp_path, dark, "part.nms").cause


def test_zeros_after_the_heights_are_padding(tmp_path):
    assert_map(read_as(tmp_path, exports.sur() + bytes(512), "part.sur"), atol=1e-4)
