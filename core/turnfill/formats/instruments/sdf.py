"""Surface data files (ISO 25178-71), by sdfio. It reads only what the standard allows, so the
dialects of NIST, NPL and others are first put in the standard's words."""

import re
import struct
from pathlib import Path

import sdfio

from turnfill.data.measurement import Measurement
from turnfill.formats.scales import in_um, on_steps
from turnfill.formats.size_limits import check_points, damaged, read_text
from turnfill.recipe import Recipe

_COUNTS_AT, _DATA_TYPE_AT = 42, 79  # in a binary header of the first edition
_FIRST_SIGNED_TYPE = 3
_NEUTRAL_FIELDS = (
    "ManufacID = -\nCreateDate = 0\nModDate = 0\nZresolution = -1\nDataType = 7\nCheckType = 0\n"
)


def read_sdf(path: Path, recipe: Recipe) -> Measurement:
    with path.open("rb") as file:
        is_binary = file.read(1) in b"bB"
    data = _standard_binary(path.read_bytes()) if is_binary else _standard_text(read_text(path))
    sdf = sdfio.SdfFile.loads(data)
    sdf.data[abs(sdf.data) > 1e3] = float("nan")  # the largest float, in some dialects
    steps = sdf.header.x_scale * 1e6, sdf.header.y_scale * 1e6
    return on_steps(in_um(sdf.data, "m"), *steps, recipe)


def _standard_binary(data: bytes) -> bytes:
    if data[5:8] == b"2.0":
        check_points(struct.unpack_from("<2I", data, _COUNTS_AT))
        return b"bISO-2.0" + data[8:]
    counts = struct.unpack_from("<2H", data, _COUNTS_AT)
    check_points(counts)
    if data[1:4] == b"BCR" or data[_DATA_TYPE_AT] < _FIRST_SIGNED_TYPE:
        return b"bBCR-1.0" + data[8:]
    # The second edition has wider counts, and allows the data types that writers use anyway.
    return b"bISO-2.0" + data[8:_COUNTS_AT] + struct.pack("<2I", *counts) + data[_COUNTS_AT + 4 :]


def _standard_text(text: str) -> bytes:
    head, *rest = re.split(r"^[ \t]*\*", text.lstrip(), maxsplit=1, flags=re.MULTILINE)
    values, end, _ = "".join(rest).partition("*")
    pairs = re.findall(r"^[ \t]*(\w+)[ \t]*=[ \t]*([^\s;]+)", head, re.MULTILINE)
    fields = {name.lower(): value.replace(",", ".") for name, value in pairs}
    needed = ("numpoints", "numprofiles", "xscale", "zscale")
    if not fields.keys() >= set(needed) or not (end or values.endswith("\n")):
        raise damaged("the file is truncated, or its header lacks a size or a scale")
    check_points((int(fields["numprofiles"]), int(fields["numpoints"])))
    if "." not in values:
        values = values.replace(",", ".")
    if head[1:4] == "BCR":
        return f"{head}*\n{values}\n*\n*\n".encode("ascii", "replace")
    kept = "".join(f"{name} = {fields.get(name, 0)}\n" for name in (*needed, "yscale"))
    standard = f"aISO-2.0\n{_NEUTRAL_FIELDS}Compression = 0\n{kept}*\n{values}\n*\n*\n"
    return standard.encode("ascii", "replace")
