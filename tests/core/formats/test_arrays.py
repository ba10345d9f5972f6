import numpy as np
import pytest

import turnfill
from tests.core.formats.exports import (
    DX,
    DY,
    MAP,
    STEP,
    X,
    Z,
    assert_map,
    assert_trace,
    hdf5,
    npz,
    read_as,
    refusal,
    written,
)

STEPS = {"dx_um": DX, "dy_um": DY}


@pytest.mark.parametrize(
    "arrays",
    [
        {"z_um": MAP, **STEPS},
        {"z_um": np.asfortranarray(MAP).astype(">f8"), "dx_um": [DX], "dy_um": np.float32(DY)},
        {"Z_nm": MAP * 1000, "dx_mm": DX / 1000, "dy_mm": DY / 1000},
        {"z": MAP / 1000, "z_unit": "mm", **STEPS},
        {"z_um": MAP, "x_um": np.arange(12) * DX, "y_um": np.arange(9) * DY},
        {"z_um": MAP[::-1], "dx_um": DX, "dy_um": -DY},
        {"z_um": MAP, "intensity": np.ones_like(MAP), "model": "Contour GT", **STEPS},
    ],
)
def test_npz_maps(tmp_path, arrays):
    assert_map(read_as(tmp_path, npz(**arrays), "part.npz", spacing="7 um", z_unit="m"))


def test_profiles(tmp_path):
    assert_trace(read_as(tmp_path, npz(z_um=Z, dx_um=STEP), "part.npz"))
    assert_trace(read_as(tmp_path, npz(z_um=Z, x_um=X), "part.npz"))
    assert_trace(read_as(tmp_path, npz(z_um=Z[:, None], dx_um=9, dy_um=STEP), "part.npz"))


def test_quality_maps_and_settings(tmp_path):
    quality = np.arange(MAP.size, dtype=np.uint16).reshape(MAP.shape)
    content = npz(z_um=MAP, intensity_variation=quality, camera_bits=12, feed_um=50, **STEPS)
    heights = read_as(tmp_path, content, "part.npz")
    np.testing.assert_array_equal(heights.intensity_variation, quality)
    assert heights.camera_bits == 12
    assert turnfill.Recipe().with_header(heights.header).feed == 50


def test_a_stack_keeps_its_settings(tmp_path):
    frames = np.random.default_rng(0).integers(0, 255, (40, *MAP.shape), dtype=np.uint8)
    content = npz(intensity=frames, z_um=MAP, scan_step_um=0.07, feed="0.05 mm", **STEPS)
    heights = read_as(tmp_path, content, "part.npz")
    assert_map(heights)
    assert turnfill.Recipe().with_header(heights.header).feed == 50


def test_hdf5_with_datasets_or_attributes(tmp_path):
    assert_map(read_as(tmp_path, hdf5(lambda file: file.update(z_um=MAP, **STEPS)), "part.h5"))

    def in_a_group(file):
        file.create_dataset("scan/z_um", data=MAP, compression="gzip").attrs.update(STEPS)
        file.attrs["feed"] = "0.05 mm"

    heights = read_as(tmp_path, hdf5(in_a_group), "part.hdf5")
    assert_map(heights)
    assert heights.header == {"feed": "0.05 mm"}


def test_the_sidecar_supplies_what_a_bare_array_lacks(tmp_path):
    content = written(lambda file: np.save(file, MAP))
    assert "z_unit" in refusal(tmp_path, content, "part.npy").remedy
    (tmp_path / "part.json").write_text('{"z_unit": "um", "dx_um": 0.5, "dy_um": 2}')
    assert_map(read_as(tmp_path, content, "part.npy"))


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"heights": MAP}, "no z_um"),
        ({"z_um": MAP}, "distance between points"),
        ({"z_um": MAP, "dx_um": DX}, "distance between"),
        ({"z_um": MAP[None], **STEPS}, "shape"),
        ({"z_um": MAP[:0], **STEPS}, "empty"),
        ({"z_um": MAP * 1j, **STEPS}, "complex"),
        ({"z_um": MAP, "dx_um": [1, 2], "dy_um": 1}, "2 values"),
        ({"z_um": MAP, "envelope_amplitude": MAP.T, **STEPS}, "envelope_amplitude"),
        ({"z_um": MAP, "x_um": np.arange(9), "y_um": np.arange(11)}, "do not fit"),
    ],
)
def test_faulty_arrays(tmp_path, arrays, cause):
    assert cause in refusal(tmp_path, npz(**arrays), "part.npz").cause
