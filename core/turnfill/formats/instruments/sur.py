"""Digital Surf's surfaces and profiles (.sur, .pro), plain or compressed, in any unit."""

import struct
import zlib
from pathlib import Path

import numpy as np

from turnfill.data.errors import ExportError
from turnfill.data.measurement import Measurement
from turnfill.data.text import decode
from turnfill.data.types import Floats
from turnfill.data.units import UM_PER_UNIT
from turnfill.formats.gap_marks import without_gap_marks
from turnfill.formats.scales import length_unit, on_steps
from turnfill.formats.size_limits import check_points, damaged
from turnfill.recipe import Recipe

_FIELDS = {  # offset and type in the header of 512 bytes
    "kind": (18, "H"),
    "has_gaps": (86, "H"),
    "bits": (98, "H"),
    "lowest": (100, "i"),
    "columns": (108, "I"),
    "rows": (112, "I"),
    "dx": (120, "f"),
    "dy": (124, "f"),
    "dz": (128, "f"),
    "x_unit": (180, "16s"),
    "y_unit": (196, "16s"),
    "z_unit": (212, "16s"),
    "inversion": (290, "H"),
    "comment_size": (334, "H"),
    "private_size": (336, "H"),
    "x0": (466, "f"),
    "z0": (474, "f"),
}
_HEADER_SIZE = 512
# A profile, a surface, and those with further layers or images, which follow the heights.
_KINDS_WITH_HEIGHTS = (1, 2, 7, 8, 11, 13, 16)
_MIRRORED_AXIS = {2: 1, 3: 0}


def read_sur(path: Path, recipe: Recipe) -> Measurement:
    data = path.read_bytes()
    head = {
        name: struct.unpack_from(f"<{kind}", data, at)[0] for name, (at, kind) in _FIELDS.items()
    }
    if head["kind"] not in _KINDS_WITH_HEIGHTS or head["bits"] not in (16, 32):
        cause = f"this is a series or an image (type {head['kind']}), not one profile or surface"
        raise ExportError("unsupported", cause, "Extract the heights and save them alone")
    shape = head["rows"], head["columns"]
    check_points(shape)
    size = shape[0] * shape[1] * head["bits"] // 8
    body = data[_HEADER_SIZE + head["comment_size"] + head["private_size"] :]
    body = _unpacked(body, size) if data.startswith(b"DSCOMPRESSED") else body[:size]
    if len(body) != size:
        raise damaged(f"the file is truncated: it holds {len(body)} of {size} bytes of heights")
    counts: Floats = np.frombuffer(body, f"<i{head['bits'] // 8}").reshape(shape).astype(float)
    if head["has_gaps"]:
        counts[counts == head["lowest"] - 2] = np.nan
    counts = without_gap_marks(counts)
    if head["inversion"] in (1, *_MIRRORED_AXIS):
        counts = -np.flip(counts, _MIRRORED_AXIS.get(head["inversion"], ()))

    x_scale = _um_per_unit(head["x_unit"], "x_unit", recipe)
    y_scale = _um_per_unit(head["y_unit"], "x_unit", recipe) if shape[0] > 1 else 0.0
    z_um = (counts * head["dz"] + head["z0"]) * _um_per_unit(head["z_unit"], "z_unit", recipe)
    return on_steps(z_um, head["dx"] * x_scale, head["dy"] * y_scale, recipe, head["x0"] * x_scale)


def _um_per_unit(field: bytes, key: str, recipe: Recipe) -> float:
    return UM_PER_UNIT[length_unit(decode(field.partition(b"\0")[0]), key, recipe)]


def _unpacked(body: bytes, size: int) -> bytes:
    """A count of zlib streams, the raw and packed length of each, and then the streams."""
    (count,) = struct.unpack_from("<I", body)
    lengths = np.frombuffer(body, "<u4", 2 * count, 4)[1::2].tolist()
    at, unpacked = 4 + 8 * count, bytearray()
    for length in lengths:
        if len(unpacked) > size:
            break
        unpacked += zlib.decompressobj().decompress(
            body[at : at + length], size + 1 - len(unpacked)
        )
        at += length
    return bytes(unpacked)
