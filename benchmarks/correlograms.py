"""Heights from correlograms: their accuracy, and speed and memory beside a Hilbert transform.

python -m benchmarks.correlograms [--rows 1200]
"""

import argparse
import tempfile
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.measuring import in_fresh_process, print_table, timed
from turnfill.correlograms import evaluate_array
from turnfill.data.types import Floats
from turnfill.formats.stacks import read_stack
from turnfill.recipe import Recipe
from turnfill.simulation import Interferometer, Turning, turned_surface
from turnfill.simulation.surfaces import PIXEL_UM

COLUMNS, FRAMES = 1592, 300
STATION = Interferometer()
INSTRUMENTS = {
    "default": STATION,
    "12 bits": replace(STATION, bits=12),
    "noise of 1.5 grey levels": replace(STATION, noise=1.5),
    "drift of 25 grey levels": replace(STATION, drift=25),
    "crests saturated": replace(STATION, brightness=225),
    "packet twice as wide": replace(STATION, packet_width_um=0.84),
    "steps of 3/4 fringe": replace(STATION, scan_step_um=0.214, packet_width_um=0.84),
}


def hilbert_heights(tile: NDArray[Any], scan_step_um: float) -> Floats:
    """The peer: the frame at which the analytic signal is strongest, in single precision."""
    from scipy.signal import hilbert

    # With the frames last, the transform runs at its fastest.
    signal = np.ascontiguousarray(np.moveaxis(tile, 0, -1), np.float32)
    signal -= signal.mean(axis=-1, keepdims=True)
    return np.abs(hilbert(signal)).argmax(axis=-1) * scan_step_um


def accuracy() -> None:
    surface = turned_surface((128, COLUMNS))
    rows = []
    for name, instrument in INSTRUMENTS.items():
        scan = instrument.scan(surface, PIXEL_UM)
        found = evaluate_array(scan.intensity, scan.scan_step_um)
        variation = np.ptp(scan.intensity, axis=0)
        passed = variation >= 6 * 2 ** (instrument.bits - 8)
        valid = passed & np.isfinite(found.z_um)
        ours, peer = (
            1000 * (z_um - scan.truth_um)[valid]
            for z_um in (found.z_um, hilbert_heights(scan.intensity, scan.scan_step_um))
        )
        wrong = int((found.intensity_variation != variation).sum())
        jumps = int((np.abs(ours) > 1000 * instrument.wavelength_um / 4).sum())
        rows.append([name, wrong, passed.mean(), valid.mean(), _rms(ours), jumps, _rms(peer)])
    header = ["Instrument", "Test 1 wrong", "Pass test 1", "Valid", "nm RMS", "Jumps", "Hilbert nm"]
    print_table(f"A simulated shaft of 128 × {COLUMNS} pixels", header, rows)


def speed(rows: int) -> None:
    surface = turned_surface((rows, COLUMNS), turning=Turning(shaft_radius_um=25_000))
    truth_um = surface - surface.min() + 3
    amplitude = STATION.fringe_amplitude(surface, PIXEL_UM)
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "intensity.npy")
        intensity = np.lib.format.open_memmap(plain, "w+", np.uint8, (FRAMES, rows, COLUMNS))
        for index, frame in enumerate(STATION.frames(truth_um, amplitude, FRAMES)):
            intensity[index] = frame
        intensity.flush()
        hilbert_seconds = in_fresh_process(_tiled_hilbert, plain)[1]
        table = []
        for name, write in WRITERS.items():
            export = Path(folder, "export")
            write(export, plain)
            z_um, seconds, megabytes = in_fresh_process(_read, export)
            peer = hilbert_seconds + (timed(_unpack, export)[1] if "compressed" in name else 0)
            error = 1000 * (z_um - truth_um)[np.isfinite(z_um)]
            table.append([name, seconds, peer, peer / seconds, megabytes, _rms(error)])
    header = ["Stack", "CPU s", "Tiled Hilbert s", "Times faster", "Peak MB", "nm RMS"]
    print_table(f"{rows} × {COLUMNS} pixels, {FRAMES} frames of 8 bits", header, table)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _tiled_hilbert(plain: Path) -> Floats:
    intensity = np.load(plain, mmap_mode="r")
    tiles = (intensity[:, row] for row in range(intensity.shape[1]))
    return np.array([hilbert_heights(tile, STATION.scan_step_um) for tile in tiles])


def _unpack(export: Path) -> None:
    """What the peer must do first with a compressed stack."""
    with np.load(export) as archive:
        archive["intensity"]


def _read(export: Path) -> Floats:
    recipe = Recipe(spacing=f"{PIXEL_UM} um", scan_step=f"{STATION.scan_step_um} um")
    return read_stack(export, recipe).z_um


def _write_npz(export: Path, plain: Path, compression: int = zipfile.ZIP_STORED) -> None:
    with zipfile.ZipFile(export, "w", compression, compresslevel=1) as archive:
        archive.write(plain, plain.name)


def _write_hdf5(export: Path, plain: Path) -> None:
    import h5py

    with h5py.File(export, "w") as file:
        file["intensity"] = np.load(plain, mmap_mode="r")


def _write_tiff(export: Path, plain: Path) -> None:
    import tifffile

    tifffile.imwrite(export, np.load(plain, mmap_mode="r"))


WRITERS: dict[str, Callable[[Path, Path], None]] = {
    "NPZ": _write_npz,
    "HDF5": _write_hdf5,
    "TIFF": _write_tiff,
    "compressed NPZ": lambda export, plain: _write_npz(export, plain, zipfile.ZIP_DEFLATED),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1200)
    options = parser.parse_args()
    accuracy()
    speed(options.rows)


if __name__ == "__main__":
    main()
