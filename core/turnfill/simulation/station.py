"""Writes exports of simulated parts, as a station would."""

import io
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from turnfill.correlograms import evaluate_array
from turnfill.data.files import write_whole
from turnfill.data.flagged import TraceLocation
from turnfill.data.measurement import Profile
from turnfill.data.types import Floats
from turnfill.simulation.artefacts import with_groove, with_tilt
from turnfill.simulation.interferometer import Interferometer, Scan
from turnfill.simulation.lathe import Lathe
from turnfill.simulation.surfaces import PIXEL_UM, Turning, turned_surface

KINDS = ("stack", "map", "table")
FEED_UM = 50.0
SCRATCH_UM = 8.0  # below the valleys
CREST_SPOT_UM = 4.0  # a `spot_um` with which no mark of a `Lathe` shows its crest
STYLUS_STEP_UM, STYLUS_POINTS, STYLUS_NOISE_UM = 0.5, 8000, 0.005


@dataclass(frozen=True, eq=False)
class SimulatedExport:
    """`truth_um` is in the export's frame: a map, or a profile for a table."""

    path: Path
    truth_um: Floats
    dx_um: float
    feed_um: float

    def truth_along(self, trace: TraceLocation | None = None) -> Floats:
        """The true heights on the trace that was filled. By default that is the middle row."""
        if self.truth_um.ndim == 1:
            return self.truth_um
        if trace is None:
            return self.truth_um[len(self.truth_um) // 2]
        start, end = np.rint(np.array([trace.start_um, trace.end_um]) / self.dx_um)
        pixels = np.linspace(start, end, int(np.abs(end - start).max()) + 1)
        columns, rows = np.rint(pixels).astype(int).T
        return self.truth_um[rows, columns]


@dataclass(frozen=True)
class Station:
    """With a `lathe`, it measures that one's parts and loses their crests."""

    lathe: Lathe | None = None
    shape: tuple[int, int] = (48, 1592)
    bits: int = 8
    is_scratched: bool = False
    tilt_degrees: float = 0.0

    def export(self, folder: Path, name: str, kind: str, seed: int) -> SimulatedExport:
        lathe, shape = self.lathe, self.shape[1] if kind == "table" else self.shape
        z_um = lathe.part(shape, seed=seed) if lathe else _any_part(shape, FEED_UM, seed=seed)
        if self.is_scratched:
            share = np.random.default_rng([seed, 17]).uniform(0.3, 0.7)
            z_um = with_groove(z_um, PIXEL_UM, share * self.shape[1] * PIXEL_UM, SCRATCH_UM)
        return write_export(
            folder,
            name,
            kind,
            seed=seed,
            feed_um=lathe.feed_um if lathe else FEED_UM,
            instrument=Interferometer(bits=self.bits, spot_um=CREST_SPOT_UM if lathe else 0),
            surface=with_tilt(z_um, PIXEL_UM, self.tilt_degrees),
        )


def write_export(
    folder: Path,
    name: str,
    kind: str = "stack",
    *,
    seed: int = 0,
    shape: tuple[int, int] = (48, 1592),
    feed_um: float = FEED_UM,
    instrument: Interferometer | None = None,
    surface: Floats | None = None,
) -> SimulatedExport:
    """One turned part: `name`.npz or `name`.csv, after a sidecar that states the feed. With no
    `surface`, it is cut by a tool of its own."""
    instrument = instrument or Interferometer()
    if surface is None:
        surface = _any_part(shape[1] if kind == "table" else shape, feed_um, seed=seed)
    scan = instrument.scan(surface, PIXEL_UM, seed=seed)
    content = {"stack": _stack, "map": _map, "table": _table}[kind](scan, instrument.bits)
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{name}.{'csv' if kind == 'table' else 'npz'}"
    write_whole(folder / f"{name}.json", json.dumps({"feed": f"{feed_um:g} um"}).encode())
    write_whole(path, content)
    return SimulatedExport(path, scan.truth_um.reshape(surface.shape), PIXEL_UM, feed_um)


def _any_part(shape: int | tuple[int, int], feed_um: float, *, seed: int) -> Floats:
    """The nose grows with the feed, so that the flanks are as steep at any feed."""
    return turned_surface(shape, turning=Turning(feed_um, nose_radius_um=4 * feed_um), seed=seed)


def measure(z_um: Floats, instrument: Interferometer, *, seed: int = 0) -> Profile:
    """What a table of this profile would hold, in the frame of `z_um`."""
    scan = instrument.scan(z_um, PIXEL_UM, seed=seed)
    found = {name: values[0] for name, values in _evaluated(scan, instrument.bits).items()}
    return Profile(
        found["z_um"] - scan.truth_um[0, 0] + z_um[0],
        PIXEL_UM,
        intensity_variation=found["intensity_variation"],
        envelope_amplitude=found["envelope_amplitude"],
        camera_bits=instrument.bits,
    )


def write_master(path: Path, lathe: Lathe, *, seed: int = 0) -> Path:
    """A stylus trace of one part, with no gaps, as a table that states its feed."""
    rng = np.random.default_rng([seed, 16])
    z_um = lathe.part(STYLUS_POINTS, STYLUS_STEP_UM, seed=int(rng.integers(2**32, 2**33)))
    z_um += STYLUS_NOISE_UM * rng.standard_normal(STYLUS_POINTS)
    table = _csv({"z_um": z_um}, STYLUS_STEP_UM)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, f"# feed: {lathe.feed_um:g} um\n".encode() + table)
    return path


def _stack(scan: Scan, bits: int) -> bytes:
    return _archive(bits, intensity=scan.intensity, scan_step_um=scan.scan_step_um)


def _map(scan: Scan, bits: int) -> bytes:
    return _archive(bits, **_evaluated(scan, bits))


def _table(scan: Scan, bits: int) -> bytes:
    columns = {name: values[0] for name, values in _evaluated(scan, bits).items()}
    for name in ("intensity_variation", "envelope_amplitude"):
        columns[name] = columns[name] / 2 ** (bits - 8)  # a table cannot state its camera's depth
    return _csv(columns, PIXEL_UM)


def _csv(columns: dict[str, Floats], dx_um: float) -> bytes:
    columns = {"x_um": np.arange(len(columns["z_um"])) * dx_um} | columns
    buffer = io.BytesIO()
    rows = np.column_stack(list(columns.values()))
    np.savetxt(buffer, rows, "%.9g", ",", header=",".join(columns), comments="")
    return buffer.getvalue()


def _evaluated(scan: Scan, bits: int) -> dict[str, Floats]:
    """What the instrument's own software would export. It gives flat correlograms a height too."""
    found = evaluate_array(scan.intensity, scan.scan_step_um)
    flat = found.intensity_variation < 6 * 2 ** (bits - 8)
    guesses = np.argmax(scan.intensity, axis=0) * scan.scan_step_um
    return {
        "z_um": np.where(flat, guesses, found.z_um),
        "intensity_variation": found.intensity_variation,
        "envelope_amplitude": found.envelope_amplitude,
    }


def _archive(bits: int, **arrays: object) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, dx_um=PIXEL_UM, dy_um=PIXEL_UM, camera_bits=bits, **arrays)  # type: ignore[arg-type]
    return buffer.getvalue()
