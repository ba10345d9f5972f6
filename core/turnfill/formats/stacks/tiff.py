"""A stack as the pages of a TIFF file. Its steps come from the recipe."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from turnfill.data.errors import ExportError
from turnfill.formats import size_limits
from turnfill.formats.stacks import frames
from turnfill.formats.stacks.frames import MAX_FRAMES, Stack


@contextmanager
def open_tiff(path: Path) -> Iterator[Stack]:
    with size_limits.parsing("TIFF"), tifffile.TiffFile(path) as tiff:
        pages = _pages(tiff)
        dtype = np.dtype(pages[0].dtype).newbyteorder(tiff.byteorder)
        offsets = _plain_offsets(tiff, pages)
        shape = (len(offsets or pages), *pages[0].shape)
        frames.require_frames(shape[0])
        size = frames.check_stack(shape, dtype)
        if offsets:
            if max(offsets) + size // shape[0] > tiff.filehandle.size:
                raise size_limits.damaged("the stack ends before its last frame")
            with path.open("rb") as file:
                yield Stack(shape, dtype, frames.frame_reader(file, offsets, dtype), {})
            return
        with frames.unpacking_file(size) as unpacked:
            for frame in _decoded(path, pages):
                unpacked.write(frame.astype(dtype, copy=False).reshape(shape[1:]).tobytes())
            read = frames.frame_reader(unpacked, frames.even_offsets(0, shape, dtype), dtype)
            yield Stack(shape, dtype, read, {})


def _pages(tiff: tifffile.TiffFile) -> list[Any]:
    """All but thumbnails."""
    if len(tiff.pages) > 2 * MAX_FRAMES:
        frames.check_stack((len(tiff.pages), 1, 1), np.dtype(np.uint8))
    pages: list[Any] = [tiff.pages.get(index) for index in range(len(tiff.pages))]
    pages = [page for page in pages if not page.is_reduced]
    # tifffile only logs a chain of pages that breaks off, and hands out those before the break.
    tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
    link = struct.unpack(tiff.tiff.offsetformat, tiff.filehandle.read(tiff.tiff.offsetsize))
    if link != (0,) or not pages:
        raise size_limits.damaged("the TIFF file breaks off before its last page")
    if len(pages[0].shape) != 2:
        cause = "the TIFF file holds colour images"
        raise ExportError("bad_stack", cause, "Export the scan as grey levels, a page a frame")
    if any((page.shape, page.dtype) != (pages[0].shape, pages[0].dtype) for page in pages):
        cause = "the pages of the TIFF file differ in size or depth"
        raise ExportError("bad_stack", cause, "Export the scan alone, a page a frame")
    for page in pages:
        if not all(page.databytecounts) or not all(page.dataoffsets):
            raise size_limits.damaged("part of the stack was never written")
    return pages


def _plain_offsets(tiff: tifffile.TiffFile, pages: list[Any]) -> list[int] | None:
    """Where each frame starts, unless the frames need decoding."""
    if not all(page.is_final for page in pages):
        return None
    if len(pages) > 1:
        return [page.dataoffsets[0] for page in pages]
    # ImageJ describes only the first page of a large stack. The others follow it directly.
    count = min(tiff.series[0].size // pages[0].size, MAX_FRAMES + 1)
    return [pages[0].dataoffsets[0] + frame * pages[0].nbytes for frame in range(count)]


def _decoded(path: Path, pages: list[Any]) -> Iterator[NDArray[Any]]:
    if pages[0].compression != tifffile.COMPRESSION.LZW:
        for page in pages:
            size_limits.check_points(page.chunks)
            yield page.asarray(maxworkers=1)
        return
    # For LZW, tifffile needs a large package of codecs. Pillow has this one built in.
    from PIL import Image

    with Image.open(path, formats=["TIFF"]) as image:
        for page in pages:
            image.seek(page.index)
            yield np.asarray(image)
