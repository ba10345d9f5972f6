import json
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import turnfill
from turnfill import Recipe
from turnfill.correlograms import evaluate_array, evaluation
from turnfill.data.errors import ExportError, TurnfillError
from turnfill.flagging.selection import flag
from turnfill.formats.stacks import read_stack
from turnfill.simulation import Interferometer, turned_surface

SURFACE = turned_surface((9, 70))
SCAN = Interferometer().scan(SURFACE, 1.17)
DEEP_SCAN = Interferometer(bits=12).scan(SURFACE, 1.17)
STEPS = {"scan_step_um": 0.07, "dx_um": 1.17, "dy_um": 2.0}
RECIPE = Recipe(scan_step="0.07 um", spacing="1.17 um", spacing_y="2 um")


def hdf5(path, frames, userblock=0, **options):
    with h5py.File(path, "w", userblock_size=userblock) as file:
        file.create_dataset("intensity", data=frames, **options)
        file.attrs.update(STEPS)


def page_by_page(path, frames):
    with tifffile.TiffWriter(path) as tiff:
        for frame in frames:
            tiff.write(frame)


def lzw(path, frames):
    first, *others = map(Image.fromarray, frames)
    first.save(path, save_all=True, append_images=others, compression="tiff_lzw")


WRITERS = {
    "plain.npz": lambda path, frames: np.savez(path, intensity=frames, **STEPS),
    "packed.npz": lambda path, frames: np.savez_compressed(path, intensity=frames, **STEPS),
    "fortran.npz": lambda path, frames: np.savez(path, intensity=frames.copy("F"), **STEPS),
    "floats.npz": lambda path, frames: np.savez(path, intensity=frames.astype(">f4"), **STEPS),
    "plain.h5": hdf5,
    "prefixed.h5": lambda path, frames: hdf5(path, frames, userblock=512),
    "chunked.h5": lambda path, frames: hdf5(path, frames, chunks=(7, 2, 16), compression="gzip"),
    "plain.tif": tifffile.imwrite,
    "big-endian.tif": lambda path, frames: tifffile.imwrite(path, frames, byteorder=">"),
    "deflated.tif": lambda path, frames: tifffile.imwrite(path, frames, compression="zlib"),
    "imagej.tif": lambda path, frames: tifffile.imwrite(path, frames, imagej=True, truncate=True),
    "pages.tif": page_by_page,
    "lzw.tif": lzw,
}


def saved(folder, **arrays):
    np.savez(folder / "scan.npz", **({"intensity": SCAN.intensity} | STEPS | arrays))
    return folder / "scan.npz"


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(("scan", "bits"), [(SCAN, 8), (DEEP_SCAN, 12)], ids=["8", "12"])
def test_every_container_gives_the_same_map(tmp_path, monkeypatch, name, scan, bits):
    monkeypatch.setattr(evaluation, "TILE_SAMPLES", 100 * len(scan.intensity))
    WRITERS[name](tmp_path / name, scan.intensity)
    heights = turnfill.read(tmp_path / name, RECIPE if name.endswith("tif") else None)
    expected = evaluate_array(scan.intensity, 0.07)
    np.testing.assert_array_equal(heights.intensity_variation, expected.intensity_variation)
    assert np.nanmax(np.abs(heights.z_um - scan.truth_um)) < 0.03
    if name != "fortran.npz":  # which learns the light from other pixels
        np.testing.assert_allclose(heights.z_um, expected.z_um, atol=1e-5)
    assert (heights.dx_um, heights.dy_um, heights.camera_bits) == (1.17, 2.0, bits)


def test_test_1_is_exact(tmp_path):
    flags = flag(read_stack(saved(tmp_path), Recipe()), Recipe(extent="map")).flags
    np.testing.assert_array_equal(flags == 2, np.ptp(SCAN.intensity, axis=0) < 6)


def test_a_tiff_takes_its_steps_from_the_sidecar(tmp_path):
    tifffile.imwrite(tmp_path / "scan.tif", SCAN.intensity)
    with pytest.raises(ExportError, match="--spacing"):
        turnfill.read(tmp_path / "scan.tif")
    (tmp_path / "scan.json").write_text(json.dumps({"spacing": "1.17 um"}))
    with pytest.raises(ExportError, match="--scan-step"):
        turnfill.read(tmp_path / "scan.tif")
    (tmp_path / "scan.json").write_text(json.dumps(STEPS))
    assert np.nanmax(np.abs(turnfill.read(tmp_path / "scan.tif").z_um - SCAN.truth_um)) < 0.03


def test_what_the_file_states_wins(tmp_path):
    heights = read_stack(saved(tmp_path, z_um=SURFACE, feed_mm=0.05), Recipe(spacing="9 um"))
    np.testing.assert_array_equal(heights.z_um, SURFACE)
    assert (heights.dx_um, heights.header["feed"]) == (1.17, "0.05 mm")


@pytest.mark.parametrize("scaled", [SCAN.intensity * np.uint16(257), SCAN.intensity / 255])
def test_rescaled_grey_levels_flag_the_same_pixels(tmp_path, scaled):
    recipe = Recipe(extent="map", min_intensity_variation=6)
    flags = flag(read_stack(saved(tmp_path, intensity=scaled), recipe), recipe).flags
    np.testing.assert_array_equal(flags == 2, np.ptp(SCAN.intensity, axis=0) < 6)


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"intensity": SCAN.intensity[:5]}, "5 of the 12 frames"),
        ({"intensity": SCAN.intensity[0]}, r"intensity\[scan, y, x\]"),
        ({"intensity": SCAN.intensity.astype(complex)}, "complex"),
        ({"intensity": SCAN.intensity.astype(object)}, "pickled"),
        ({"intensity": DEEP_SCAN.intensity, "camera_bits": 8}, "camera_bits is 8"),
        ({"scan_step_um": 0}, "scan_step"),
        ({"dx_um": [1, 2]}, "dx_um"),
        ({"z_um": SURFACE.T}, "shape"),
    ],
)
def test_a_wrong_stack_is_refused_with_its_cause(tmp_path, arrays, cause):
    with pytest.raises(TurnfillError, match=cause):
        read_stack(saved(tmp_path, **arrays), Recipe())


@pytest.mark.parametrize("shape", [(10**6, 4, 4), (20, 10**5, 10**5), (20_000, 4000, 4000)])
def test_a_stack_beyond_the_limits_is_refused_from_its_header(tmp_path, shape):
    with (
        zipfile.ZipFile(tmp_path / "a.npz", "w") as archive,
        archive.open("intensity.npy", "w") as f,
    ):
        header = {"descr": "|u1", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(f, header)
    with pytest.raises(ExportError, match="above the limit"):
        read_stack(tmp_path / "a.npz", RECIPE)


def test_an_aborted_hdf5_scan_is_not_padded_with_zeros(tmp_path):
    with h5py.File(tmp_path / "scan.h5", "w") as file:
        stack = file.create_dataset("intensity", SCAN.intensity.shape, "u1", chunks=(1, 9, 70))
        stack[:40] = SCAN.intensity[:40]
    with pytest.raises(ExportError, match="never written"):
        read_stack(tmp_path / "scan.h5", RECIPE)


def test_a_stack_that_packs_very_well_is_unpacked_whole(tmp_path):
    frames = np.zeros((200, 300, 300), np.uint8)
    frames[-1, -1, -1] = 9
    WRITERS["packed.npz"](tmp_path / "scan.npz", frames)
    assert read_stack(tmp_path / "scan.npz", RECIPE).intensity_variation.sum() == 9


def test_one_wrong_bit_in_an_npz_is_noticed(tmp_path):
    content = bytearray(saved(tmp_path).read_bytes())
    content[20_000] ^= 1
    (tmp_path / "scan.npz").write_bytes(content)
    with pytest.raises(ExportError, match="damaged"):
        read_stack(tmp_path / "scan.npz", RECIPE)


@pytest.mark.parametrize("name", ["packed.npz", "plain.h5", "deflated.tif"])
def test_a_stack_is_never_held_whole(tmp_path, monkeypatch, name):
    for budget, samples in {"TILE": 400_000, "BATCH": 40_000, "LIGHT": 5000}.items():
        monkeypatch.setattr(evaluation, f"{budget}_SAMPLES", samples)
    frames = np.tile(np.pad(SCAN.intensity, ((0, 500), (0, 0), (0, 0)), "edge"), (1, 10, 2))
    WRITERS[name](tmp_path / name, frames)
    tracemalloc.start()
    read_stack(tmp_path / name, RECIPE)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.6 * frames.nbytes


@pytest.fixture(scope="module", params=WRITERS)
def original(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("garbled") / request.param
    WRITERS[request.param](path, SCAN.intensity[:, :3, :20].copy())
    return path, path.read_bytes()


@given(share=st.floats(0, 0.9))
def test_a_cut_stack_is_refused(original, share):
    path, content = original
    path.write_bytes(content[: int(share * len(content))])
    with pytest.raises(ExportError):
        read_stack(path, RECIPE)


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(seed=st.integers(0, 2**32 - 1), reach=st.sampled_from([300, 3000, 10**6]))
def test_a_garbled_stack_gives_a_map_or_a_typed_error(original, seed, reach):
    path, content = original
    rng, garbled = np.random.default_rng(seed), np.frombuffer(content, np.uint8).copy()
    places = rng.integers(-reach, reach, 4) % len(garbled)
    garbled[places] = rng.integers(0, 256, 4)
    path.write_bytes(garbled.tobytes())
    try:
        heights = read_stack(path, RECIPE)
    except TurnfillError as error:
        assert error.cause and error.remedy
    else:
        assert heights.z_um.shape == heights.envelope_amplitude.shape
