"""Writes exports of simulated parts, as a station would."""

import io
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from turnfill.data.flagged import TraceLocation
from turnfill.data.types import Floats
from turnfill.simulation.interferometer import Interferometer, Scan
from turnfill.simulation.surfaces import PIXEL_UM, Turning, turned_surface

KINDS = ("stack", "map", "table")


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


def write_export(
    folder: Path,
    name: str,
    kind: str = "stack",
    *,
    seed: int = 0,
    shape: tuple[int, int] = (48, 1592),
    feed_um: float = 50.0,
    instrument: Interferometer | None = None,
) -> SimulatedExport:
    """One turned part: `name`.npz or `name`.csv, after a sidecar that states the feed."""
    instrument = instrument or Interferometer()
    # The nose grows with the feed, so that the flanks are as steep at any feed.
    turning = Turning(feed_um, nose_radius_um=4 * feed_um)
    surface = turned_surface(shape[1] if kind == "table" else shape, turning=turning, seed=seed)
    scan = instrument.scan(surface, PIXEL_UM, seed=seed)
    content = {"stack": _stack, "map": _map, "table": _table}[kind](scan, instrument.bits)
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{name}.{'csv' if kind == 'table' else 'npz'}"
    _publish(folder / f"{name}.json", json.dumps({"feed": f"{feed_um:g} um"}).encode())
    _publish(path, content)
    return SimulatedExport(path, scan.truth_um.reshape(surface.shape), PIXEL_UM, feed_um)


def _stack(scan: Scan, bits: int) -> bytes:
    return _archive(bits, intensity=scan.intensity, scan_step_um=scan.scan_step_um)


def _map(scan: Scan, bits: int) -> bytes:
    return _archive(bits, **_evaluated(scan, bits))


def _table(scan: Scan, bits: int) -> bytes:
    columns = {name: values[0] for name, values in _evaluated(scan, bits).items()}
    for name in ("intensity_variation", "envelope_amplitude"):
        columns[name] = columns[name] / 2 ** (bits - 8)  # a table cannot state its camera's depth
    columns = {"x_um": np.arange(scan.truth_um.size) * PIXEL_UM} | columns
    buffer = io.BytesIO()
    rows = np.column_stack(list(columns.values()))
    np.savetxt(buffer, rows, "%.9g", ",", header=",".join(columns), comments="")
    return buffer.getvalue()


def _evaluated(scan: Scan, bits: int) -> dict[str, Floats]:
    """What the instrument's own software would export. It gives flat correlograms a height too."""
    from turnfill.correlograms import evaluate_array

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


def _publish(path: Path, content: bytes) -> None:
    """Under a hidden name first, so that a watcher never sees half a file."""
    aside = path.with_name(f".{path.name}.tmp")
    aside.write_bytes(content)
    aside.replace(path)
