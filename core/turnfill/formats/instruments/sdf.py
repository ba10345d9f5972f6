"""Surface data files: ISO 25178-71, the BCR proposal before it, and the dialects of NIST, NPL,
Olympus and Gwyddion. They differ in their marks for a gap, and in fields that no height needs."""

import re
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from turnfill.data.errors import ExportError
from turnfill.data.measurement import Measurement
from turnfill.data.types import Floats
from turnfill.formats.gap_marks import without_gap_marks
from turnfill.formats.instruments.numbers import number, numbers
from turnfill.formats.scales import in_um, on_steps
from turnfill.formats.size_limits import check_points, damaged, read_text
from turnfill.recipe import Recipe

_COUNTS_AT = 42
_TYPES = ("<u1", "<u2", "<u4", "<f4", "<i1", "<i2", "<i4", "<f8")  # by their codes
_TYPE_NAMES = ("uchar", "uinteger", "ulongint", "float", "char", "integer", "longint", "double")
_OLYMPUS_EXTRA = struct.pack("<2I", 5, 1)  # after the header


@dataclass(frozen=True, eq=False)
class _Stored:
    revision: str
    counts: Floats  # [profile, point]
    data_type: str
    scales_m: tuple[float, ...]  # of x, y and z


def read_sdf(path: Path, recipe: Recipe) -> Measurement:
    with path.open("rb") as file:
        is_binary = file.read(1) in b"bB"
    stored = _binary(path.read_bytes()) if is_binary else _text(read_text(path))
    counts, (dx, dy, dz) = stored.counts, stored.scales_m
    if not 0 < abs(dz) < np.inf:
        raise damaged(f"the header's Zscale is {dz:g}")
    if np.dtype(stored.data_type).kind != "f":
        # ISO marks a gap with the type's minimum, and BCR with its maximum. Writers mix them up.
        extremes = np.iinfo(stored.data_type)
        is_maximum = stored.revision.startswith("BCR") or extremes.min == 0
        mark, other = (extremes.max, extremes.min) if is_maximum else (extremes.min, extremes.max)
        counts[counts == mark] = np.nan
        if other and (counts == other).sum() > 2:
            counts[counts == other] = np.nan
    else:  # what C calls a float's minimum is its smallest positive value
        counts[counts == np.finfo(stored.data_type).tiny] = np.nan
    if stored.revision == "BCR-1.0":
        counts = counts[::-1]  # as MountainsMap shows them
    return on_steps(in_um(without_gap_marks(counts) * dz, "m"), dx * 1e6, dy * 1e6, recipe)


def _binary(data: bytes) -> _Stored:
    revision = data[1:8].decode("ascii", "replace")
    layout = struct.Struct("<2I4d3B" if revision.endswith("2.0") else "<2H4d3B")
    if len(data) < (start := _COUNTS_AT + layout.size):
        raise damaged("the file is truncated in its header")
    points, profiles, *scales, _, compression, code, check = layout.unpack_from(data, _COUNTS_AT)
    if compression or check or code >= len(_TYPES):
        cause = "the heights are compressed, mixed with checksums or of an unknown type"
        raise ExportError("unsupported", cause, "Save the SDF file plain")
    check_points((profiles, points))
    size = profiles * points * np.dtype(_TYPES[code]).itemsize
    if len(data) == start + size + len(_OLYMPUS_EXTRA) and data.startswith(_OLYMPUS_EXTRA, start):
        start += len(_OLYMPUS_EXTRA)
    if len(data) < start + size:
        raise damaged(f"the file is truncated: {len(data) - start:,} of {size:,} bytes of heights")
    counts = np.frombuffer(data, _TYPES[code], profiles * points, start).astype(np.float64)
    return _Stored(revision, counts.reshape(profiles, points), _TYPES[code], tuple(scales))


def _text(text: str) -> _Stored:
    text = re.sub(r";.*", "", text.lstrip())
    head, *rest = re.split(r"^[ \t]*\*", text, maxsplit=1, flags=re.MULTILINE)
    values, end, _ = "".join(rest).partition("*")
    pairs = re.findall(r"^[ \t]*(\w+)(?:[ \t]*=|[ \t])[ \t]*([^\s=]+)", head, re.MULTILINE)
    fields = {name.lower(): value.lower() for name, value in pairs}
    needed = {"numpoints", "numprofiles", "xscale", "zscale"}
    if not fields.keys() >= needed or (not end and _breaks_off(values)):
        raise damaged("the file is truncated, or its header lacks a size or a scale")
    profiles, points = int(fields["numprofiles"]), int(fields["numpoints"])
    check_points((profiles, points))
    counts = numbers(values.split(), profiles * points).reshape(profiles, points)
    types = dict(zip((*_TYPE_NAMES, *"01234567"), 2 * _TYPES, strict=True))
    # NIST's files number the types in another way, and text has no need of one.
    is_whole = not (np.nan_to_num(counts) % 1).any()
    data_type = types.get(fields.get("datatype", ""), "f8") if is_whole else "f8"
    scales = tuple(number(fields.get(f"{axis}scale", "0")) for axis in "xyz")
    return _Stored(head[1:8], counts, data_type, scales)


def _breaks_off(values: str) -> bool:
    """With no line end after it, the last number must be as long as those before it."""
    lengths = [len(cell.lstrip("+-")) for cell in values[-400:].split()]
    return not lengths or (not values[-1].isspace() and lengths[-1] < float(np.median(lengths)))
