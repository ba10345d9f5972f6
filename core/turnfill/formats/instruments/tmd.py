"""TrueMap: a signature, a comment of any length, the size, and rows of floats. All is in mm."""

import struct
from pathlib import Path

from turnfill.data.errors import ExportError
from turnfill.data.measurement import Measurement
from turnfill.formats.instruments.numbers import stored_floats
from turnfill.formats.scales import on_steps
from turnfill.formats.size_limits import damaged
from turnfill.recipe import Recipe

_SIGNATURE = b"Binary TrueMap Data File v2.0"
_COMMENT_AT, _PADDED_COMMENT_END = 32, 56
_SIZE = struct.Struct("<2I4f")  # columns, rows, both lengths and both offsets


def read_tmd(path: Path, recipe: Recipe) -> Measurement:
    data = path.read_bytes()
    if not data.startswith(_SIGNATURE):
        raise ExportError("unsupported", "this is no TMD file of version 2", "Export X3P or SDF")
    at = data.find(b"\0", _COMMENT_AT) + 1
    if not at or len(data) < at + _SIZE.size:
        raise damaged("the file is truncated in its header")
    if _stated_bytes(data, _PADDED_COMMENT_END) == len(data) != _stated_bytes(data, at):
        at = _PADDED_COMMENT_END  # some writers fill the comment up to 24 bytes
    columns, rows, width_mm, height_mm, _, _ = _SIZE.unpack_from(data, at)
    z_um = 1000 * stored_floats(data, at + _SIZE.size, rows, columns)
    return on_steps(z_um, 1000 * width_mm / columns, 1000 * height_mm / rows, recipe)


def _stated_bytes(data: bytes, at: int) -> int:
    columns, rows = (int.from_bytes(data[side : side + 4], "little") for side in (at, at + 4))
    return at + _SIZE.size + 4 * columns * rows
