"""A stack in an NPZ archive, compressed or not."""

import struct
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO

from isal import isal_zlib

from turnfill.formats import size_limits
from turnfill.formats.header import array_name
from turnfill.formats.stacks import frames
from turnfill.formats.stacks.frames import Stack

PIECE_BYTES = 1 << 18


@contextmanager
def open_npz(path: Path) -> Iterator[Stack]:
    with (
        size_limits.open_archive(path, size_limits.MAX_STACK_BYTES) as archive,
        ExitStack() as opened,
    ):
        names = {array_name(name.removesuffix(".npy")): name for name in archive.namelist()}
        with size_limits.parsing("NPZ"), archive.open(names["intensity"]) as stream:
            member = archive.getinfo(names["intensity"])
            shape, fortran_order, dtype = size_limits.npy_header(stream)
            offset = stream.tell()
        if offset + frames.check_stack(shape, dtype) != member.file_size:
            raise size_limits.damaged("the intensity array is not as long as its shape says")

        file: IO[bytes] = opened.enter_context(path.open("rb"))
        start = _data_offset(file, member)
        if member.compress_type == zipfile.ZIP_STORED:
            _verify(_stored(file, start, member), member)
            offset += start
        else:
            pieces = _inflated(_stored(file, start, member))
            if member.compress_type != zipfile.ZIP_DEFLATED:
                stream = opened.enter_context(archive.open(member))
                pieces = iter(partial(stream.read, PIECE_BYTES), b"")
            file = opened.enter_context(frames.unpacking_file(member.file_size))
            _verify(pieces, member, copy=file)

        stated = {name: partial(size_limits.read_npy, archive, at) for name, at in names.items()}
        if fortran_order:
            read = frames.pixel_reader(file, offset, shape[0], dtype)
            yield Stack((shape[0], shape[2], shape[1]), dtype, read, stated, transposed=True)
        else:
            read = frames.frame_reader(file, frames.even_offsets(offset, shape, dtype), dtype)
            yield Stack(shape, dtype, read, stated)


def _data_offset(file: IO[bytes], member: zipfile.ZipInfo) -> int:
    """A ZIP member's own header has 30 bytes, and ends with the lengths of two more fields."""
    file.seek(member.header_offset + 26)
    return member.header_offset + 30 + sum(struct.unpack("<HH", file.read(4)))


def _stored(file: IO[bytes], start: int, member: zipfile.ZipInfo) -> Iterator[bytes]:
    file.seek(start)
    left = member.compress_size
    while piece := file.read(min(left, PIECE_BYTES)):
        left -= len(piece)
        yield piece


def _inflated(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """With zipfile's own zlib, this would take longer than all the rest of the evaluation."""
    inflater = isal_zlib.decompressobj(-isal_zlib.MAX_WBITS)
    for piece in pieces:
        while piece and not inflater.eof:
            yield inflater.decompress(piece, PIECE_BYTES)
            piece = inflater.unconsumed_tail
    yield inflater.flush()


def _verify(
    pieces: Iterator[bytes], member: zipfile.ZipInfo, copy: IO[bytes] | None = None
) -> None:
    size = checksum = 0
    with size_limits.parsing("NPZ"):
        for piece in pieces:
            size, checksum = size + len(piece), isal_zlib.crc32(piece, checksum)
            if size > member.file_size:
                break
            if copy is not None:
                copy.write(piece)
    if (size, checksum) != (member.file_size, member.CRC):
        raise size_limits.damaged("the intensity array is damaged: its checksum is wrong")
