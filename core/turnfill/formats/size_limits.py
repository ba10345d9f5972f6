"""Limits on what is read, and ways to open containers that check them before allocating."""

import errno
import math
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from turnfill.data.errors import ExportError, TurnfillError
from turnfill.data.text import decode

if TYPE_CHECKING:
    import h5py

MAX_STACK_BYTES = 16_000_000_000  # a correlogram stack, on disk or unpacked; it is streamed
MAX_FILE_BYTES = 1_000_000_000  # any other file, on disk or unpacked
MAX_TABLE_BYTES = 250_000_000  # text, which takes far more memory than its size
MAX_TABLE_ROWS = 10_000_000
MAX_POINTS = 30_000_000  # heights in a map, or pixels in a frame
MAX_PROFILE_POINTS = 5_000_000
MAX_MEMBERS = 10_000  # in an archive or an HDF5 file

_FAULTS_OF_THE_MACHINE = (errno.EIO, errno.ENOSPC, errno.ESTALE, errno.EMFILE, errno.ENOTCONN)

EXPORT_AGAIN = "Export the measurement again, and check that the copy is complete"


def damaged(cause: str) -> ExportError:
    return ExportError("unreadable", cause, EXPORT_AGAIN)


def unsafe(cause: str) -> ExportError:
    return ExportError("unsafe", cause, "Export one plain file that holds all of its data")


def check_bytes(size: int, limit: int = MAX_FILE_BYTES, what: str = "the file") -> None:
    if size > limit:
        cause = f"{what} takes {size / 1e6:,.0f} MB, above the limit of {limit / 1e6:,.0f} MB"
        raise ExportError("too_large", cause, "Export a smaller field")


def check_points(shape: Sequence[int]) -> None:
    """For a profile's length, or the shape of a map or of one frame."""
    points = math.prod(max(int(side), 1) for side in shape)
    limit = MAX_PROFILE_POINTS if len(shape) == 1 else MAX_POINTS
    if points > limit:
        cause = f"the measurement has {points:,} points, above the limit of {limit:,}"
        raise ExportError("too_large", cause, "Export a smaller field, or a coarser grid")


def read_text(path: Path) -> str:
    check_bytes(path.stat().st_size, MAX_TABLE_BYTES, "the text")
    text = decode(path.read_bytes())
    if "\0" * 16 in text:  # fewer may pad a field
        raise damaged("the text holds null bytes, as a file does that was not written to its end")
    return text


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turns whatever a library raises over a broken file into an ExportError."""
    try:
        yield
    except TurnfillError:
        raise
    except MemoryError as error:
        cause = f"reading this {kind} file takes more memory than there is"
        raise ExportError("too_large", cause, "Check it, or export a smaller field") from error
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _FAULTS_OF_THE_MACHINE:
            raise
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        # A library stumbles over a whole file of another variant just as over a broken one.
        cause = f"this {kind} file cannot be read ({detail})"
        remedy = "Check that the copy is complete. If it is, export another format, such as X3P"
        raise ExportError("unreadable", cause, remedy) from error


@contextmanager
def open_archive(path: Path, limit: int = MAX_FILE_BYTES) -> Iterator[zipfile.ZipFile]:
    """A ZIP archive (NPZ, X3P, XLSX, PLUX). Nothing is ever extracted to disk, and zipfile stops
    at a member's stated size, so the sum of those bounds the memory."""
    with parsing("ZIP-based"):
        archive = zipfile.ZipFile(path)
    with archive:
        members = archive.infolist()
        if len(members) > MAX_MEMBERS:
            raise unsafe(f"the archive has {len(members):,} members")
        check_bytes(sum(member.file_size for member in members), limit, "unpacked, the file")
        for member in members:
            name = PurePosixPath(member.filename.replace("\\", "/"))
            if name.is_absolute() or ".." in name.parts or member.filename[1:2] == ":":
                raise unsafe(f"the archive's member {member.filename!r:.80} leaves its folder")
        try:
            yield archive
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise damaged(f"the archive is truncated or damaged ({error})") from error


def refuse_entities(archive: zipfile.ZipFile) -> None:
    """Entities need a document type, which no instrument writes, and which must open the XML."""
    for member in archive.infolist():
        if member.filename.lower().endswith((".xml", ".rels")):
            with archive.open(member) as stream:
                _check_prolog(stream, member.filename)


def _check_prolog(stream: IO[bytes], name: str) -> None:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import ParseError, iterparse

    try:
        next(iterparse(stream, events=("start",), forbid_dtd=True), None)
    except DefusedXmlException:
        raise unsafe(f"{name:.80} declares a document type or XML entities") from None
    except (ParseError, ValueError, LookupError):
        return  # whoever needs this member will say what is wrong with it


def npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Shape, Fortran order and type of an NPY stream, which is left at its first value."""
    with parsing("NPZ"):
        is_first_version = np.lib.format.read_magic(stream) == (1, 0)
        if is_first_version:
            shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, fortran_order, dtype = np.lib.format.read_array_header_2_0(stream)
    if dtype.hasobject:
        remedy = "Save plain numeric arrays, with NaN for a gap"
        raise ExportError("unsafe", "an array holds pickled Python objects", remedy)
    return shape, fortran_order, dtype


def read_npy(archive: zipfile.ZipFile, member: str) -> NDArray[Any]:
    """One array of an NPZ archive that is at most the size of a map."""
    with parsing("NPZ"), archive.open(member) as stream:
        shape, _, dtype = npy_header(stream)
        check_points(shape)
        size = math.prod(shape) * dtype.itemsize
        check_bytes(size, what=member)
        if size > archive.getinfo(member).file_size:
            raise damaged(f"{member} is truncated")
        stream.seek(0)
        return np.lib.format.read_array(stream, allow_pickle=False)


@contextmanager
def open_hdf5(path: Path) -> Iterator["h5py.File"]:
    """An HDF5 file in which nothing refers to another file."""
    import h5py

    with parsing("HDF5"), h5py.File(path, "r", locking=False) as file:
        names: list[bytes] = []

        def count(name: bytes) -> bool | None:
            names.append(name)
            return len(names) > MAX_MEMBERS or None  # anything but None ends the visit

        file.id.links.visit(count)
        if len(names) > MAX_MEMBERS:
            raise unsafe(f"the file has more than {MAX_MEMBERS:,} members")
        for name in names:
            kind = file.id.links.get_info(name).type
            item = file[name] if kind == h5py.h5l.TYPE_HARD else None
            is_elsewhere = isinstance(item, h5py.Dataset) and (item.is_virtual or item.external)
            if is_elsewhere or kind not in (h5py.h5l.TYPE_HARD, h5py.h5l.TYPE_SOFT):
                raise unsafe(f"{name.decode(errors='replace'):.80} links to another file")
        yield file


def read_dataset(dataset: "h5py.Dataset") -> NDArray[Any]:
    """One dataset of an HDF5 file that is at most the size of a map."""
    check_points(dataset.shape or ())
    chunk_bytes = math.prod(dataset.chunks or ()) * dataset.dtype.itemsize
    check_bytes(max(dataset.nbytes, chunk_bytes), what=dataset.name)
    return np.asarray(dataset[()])
