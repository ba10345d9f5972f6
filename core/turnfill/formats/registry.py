"""Every format: how it is recognised, and who reads it. Content counts before the suffix."""

import re
import stat
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import numpy as np

from turnfill.data.errors import ExportError
from turnfill.data.measurement import Measurement
from turnfill.data.text import decode, is_text
from turnfill.formats import size_limits
from turnfill.formats.zero_tail import refuse_zero_tail
from turnfill.recipe import Recipe

_START_BYTES = 4096


@dataclass(frozen=True)
class Format:
    name: str
    reader: str  # `module:function` below turnfill.formats, or SurfaceTopography's name for it
    suffixes: str
    magic: bytes | None = None  # a pattern for the first bytes
    first_words: str | None = None  # a pattern for the start of a text, in any encoding
    member: str | None = None  # a pattern for a name in a ZIP archive
    may_be_stack: bool = False

    def read(self, path: Path, recipe: Recipe) -> Measurement:
        """Readers load only now: a CSV file must not wait for the instrument libraries."""
        module, _, function = self.reader.partition(":")
        if function:
            reader, arguments = getattr(import_module(f"{__package__}.{module}"), function), []
        else:
            reader = import_module(f"{__package__}.instruments.library").read_with_library
            arguments = [self.reader]
        with size_limits.parsing(self.name), np.errstate(all="ignore"):
            return reader(path, recipe, *arguments)


TABLE = Format("table", "tables.reader:read_text_table", ".csv .txt .tsv .xyz .asc .hfm")
FORMATS = (
    Format("NPZ", "named_arrays:read_npz", ".npz", member=r".*\.npy", may_be_stack=True),
    Format("NPY", "named_arrays:read_npy", ".npy", rb"\x93NUMPY"),
    Format(
        "HDF5", "named_arrays:read_hdf5", ".h5 .hdf5 .hdf .datx", rb"\x89HDF", may_be_stack=True
    ),
    Format("TIFF", "stacks:read_stack", ".tif .tiff", rb"II[*+]\0|MM\0[*+]", may_be_stack=True),
    Format("XLSX", "tables.workbook:read_workbook", ".xlsx .xlsm", member=r"xl/workbook\.xml"),
    Format("X3P", "instruments.x3p:read_x3p", ".x3p", member=r"(.*/)?main\.xml"),
    Format(
        "SDF",
        "instruments.sdf:read_sdf",
        ".sdf",
        rb"[bB][A-Z]{3,4}-V?\d",
        r"[aA][A-Z]{3,4}-V?\d\.\d",
    ),
    Format("SMD", "instruments.smd:read_smd", ".smd", first_words=r"ISO ?5436[^\n]*\n\W*(PRF|SUR)"),
    Format("Digital Surf", "instruments.sur:read_sur", ".sur .pro", b"DIGITAL SURF|DSCOMPRESSED"),
    Format("NanoFocus", "instruments.nms:read_nms", ".nms", rb"(?s).{32}OM_MS_"),
    Format("Mahr MarWin", "instruments.mahr:read_mahr", "", first_words=r"(?s).*\[PROFILE_HEADER]"),
    Format("Zygo text", "instruments.zygo:read_zygo_text", "", first_words="Zygo (XYZ|ASCII) Data"),
    Format("Zygo MetroPro", "metropro", ".dat", rb"\x88\x1b\x03[opq]"),
    Format("Wyko OPD", "opd", ".opd", rb"(?s)..Directory"),
    Format("Wyko text", "instruments.wyko:read_wyko_text", "", first_words="Wyko ASCII Data File"),
    Format("Bruker OPDx", "opdx", ".opdx", b"VCA DATA"),
    Format("Sensofar PLU", "plu", ".plu .apx", rb"\w{3} \w{3} [ \d]\d \d\d:\d\d:\d\d \d{4}\n?\0"),
    Format("Sensofar PLUX", "plux", ".plux", member=r"index\.xml"),
    Format("Alicona", "al3d", ".al3d", b"AliconaImaging"),
    Format("FRT", "frt", ".frt", b"FRTM_GLIDERV"),
    Format("Keyence VK", "vk", ".vk3 .vk4 .vk6 .vk7", b"VK[34]_|VK[67]"),
    Format("Keyence ZON", "zon", ".zon", b"KPK[01]"),
    Format("Olympus LEXT", "lext", ".lext"),
    Format("Olympus OIR", "oir", ".oir", b"OLYMPUSRAWFORMAT"),
    Format("Olympus POIR", "poir", ".poir", member=r".*\.oir"),
    Format("KLA Zeta", "zmg", ".zmg", b"Zeta-Instruments"),
    Format("TrueMap", "instruments.tmd:read_tmd", ".tmd", b"Binary TrueMap Data File"),
    Format("OmniSurf3D", "os3d", ".os3d", b"OmniSurf3D"),
    Format("BCR", "bcr", ".bcr .bcrf", first_words="fileformat = bcr"),
    Format("Gwyddion", "gwy", ".gwy", b"GWYP"),
    Format("GSF", "instruments.gsf:read_gsf", ".gsf", first_words="Gwyddion Simple Field 1"),
    Format("SPIP text", "instruments.spip:read_spip", "", first_words=r"# ?File Format ?= ?ASCII"),
)


def read_export(path: Path, recipe: Recipe) -> Measurement:
    """With a recipe that is already resolved."""
    kind = identify(path)
    limit = size_limits.MAX_STACK_BYTES if kind.may_be_stack else size_limits.MAX_FILE_BYTES
    size_limits.check_bytes(path.stat().st_size, limit)
    measurement = kind.read(path, recipe)
    refuse_zero_tail(path, measurement.z_um)
    return measurement


def identify(path: Path) -> Format:
    start = _start_of(path)
    by_suffix = next(
        (kind for kind in FORMATS if path.suffix.lower() in kind.suffixes.split()), None
    )
    if start.startswith(b"PK"):
        return _by_members(path, by_suffix) if not is_text(start) else TABLE
    if by_suffix and by_suffix.reader == "lext":  # a TIFF file, but no stack
        return by_suffix
    words, is_table = decode(start).lstrip(), is_text(start)
    for kind in FORMATS:
        if kind.first_words and re.match(kind.first_words, words):
            return kind
        if kind.magic and not is_table and re.match(kind.magic, start):
            return kind
    if is_table:
        return TABLE
    if by_suffix and by_suffix.suffixes != ".dat":
        return by_suffix
    raise _unknown(path, start)


def _start_of(path: Path) -> bytes:
    if path.name.lower().endswith((".json.txt", ".toml.txt")):
        remedy = f"Rename it to {path.stem}, which Windows shows only with file name extensions on"
        raise ExportError("unreadable", "this is a recipe with .txt added to its name", remedy)
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise ExportError("unreadable", "this is not a file", "Name the export itself")
        with path.open("rb") as file:
            start = file.read(_START_BYTES)
    except OSError as error:
        cause = f"the file cannot be opened: {error.strerror}"
        raise ExportError("unreadable", cause, "Check its path and its permissions") from error
    if len(start) < _START_BYTES and not decode(start).strip():
        raise ExportError("empty", "the file is empty", size_limits.EXPORT_AGAIN)
    return start


def _by_members(path: Path, by_suffix: Format | None) -> Format:
    with size_limits.open_archive(path, size_limits.MAX_STACK_BYTES) as archive:
        names = archive.namelist()
    for kind in ([by_suffix] if by_suffix else []) + list(FORMATS):
        if kind.member and any(re.fullmatch(kind.member, name) for name in names):
            return kind
    remedy = "Export a format such as X3P, NPZ or XLSX, or unpack the archive"
    raise ExportError(
        "unknown_format", "this archive holds no measurement of a known format", remedy
    )


def _unknown(path: Path, start: bytes) -> ExportError:
    if start.startswith(b"\xd0\xcf\x11\xe0") and path.suffix.lower() == ".xls":
        return ExportError("unknown_format", "this is an old Excel file", "Save it as XLSX or CSV")
    if path.suffix.lower() in TABLE.suffixes.split():
        return size_limits.damaged("the file holds binary data, not the text of a table")
    remedy = "Export X3P, SDF, NPZ, or a table with the header x_um,z_um"
    return ExportError("unknown_format", "the file is of no known format", remedy)
