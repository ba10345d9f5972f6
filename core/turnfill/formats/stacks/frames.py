"""What every container of a stack comes down to: plain frames in a file that can be sought in."""

import math
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from turnfill.correlograms.evaluation import Tile, TileReader
from turnfill.correlograms.light import FEWEST_FRAMES
from turnfill.data.errors import ExportError
from turnfill.formats.size_limits import MAX_STACK_BYTES, check_bytes, check_points, damaged
from turnfill.formats.stated import Arrays

MAX_FRAMES = 30_000


@dataclass(frozen=True, eq=False)
class Stack:
    shape: tuple[int, ...]  # frames, and then the pixels in the order that `read` counts them
    dtype: np.dtype[Any]
    read: TileReader
    stated: Arrays  # what else the file holds
    transposed: bool = False  # the pixels are [x, y]


def check_stack(shape: Sequence[int], dtype: np.dtype[Any]) -> int:
    """The stack's size in bytes, if it is within the limits."""
    layout = "Save the grey levels of each frame as intensity[scan, y, x]"
    if len(shape) != 3 or min(shape) < 1 or dtype.kind not in "uif":
        cause = f"intensity holds {dtype.name} values in the shape {tuple(shape)}"
        raise ExportError("bad_stack", cause, layout)
    if shape[0] > MAX_FRAMES:
        cause = f"the scan has {shape[0]:,} frames, above the limit of {MAX_FRAMES:,}"
        raise ExportError("too_large", cause, "Scan a shorter range, or in longer steps")
    check_points(shape[1:])
    size = math.prod(shape) * dtype.itemsize
    check_bytes(size, MAX_STACK_BYTES, "the stack")
    return size


def require_frames(count: int) -> None:
    if count < FEWEST_FRAMES:
        cause = f"the scan has {count} of the {FEWEST_FRAMES} frames that heights need at least"
        raise ExportError("bad_stack", cause, "Export the whole scan, with the frames first")


def frame_reader(file: IO[bytes], offsets: Sequence[int], dtype: np.dtype[Any]) -> TileReader:
    """For frames that start at `offsets`. A memory map would count the whole file as memory."""

    def read(start: int, stop: int) -> Tile:
        tile = np.empty((len(offsets), stop - start), dtype)
        for row, offset in zip(tile, offsets, strict=True):
            _read_into(row, file, offset + start * dtype.itemsize)
        return tile

    return read


def even_offsets(first: int, shape: Sequence[int], dtype: np.dtype[Any]) -> range:
    size = shape[1] * shape[2] * dtype.itemsize
    return range(first, first + shape[0] * size, size)


def pixel_reader(file: IO[bytes], offset: int, frames: int, dtype: np.dtype[Any]) -> TileReader:
    """For a file that holds one whole correlogram after another."""

    def read(start: int, stop: int) -> Tile:
        tile = np.empty((stop - start, frames), dtype)
        _read_into(tile, file, offset + start * frames * dtype.itemsize)
        return tile.T

    return read


@contextmanager
def unpacking_file(size: int) -> Iterator[IO[bytes]]:
    """A tile needs a little of every frame, so a compressed stack is unpacked to disk, once."""
    folder = tempfile.gettempdir()
    if shutil.disk_usage(folder).free < size:
        cause = f"unpacking the stack takes {size / 1e6:,.0f} MB, more than is free in {folder}"
        remedy = "Make room, set TMPDIR to a larger disk, or export without compression"
        raise ExportError("no_room", cause, remedy)
    with tempfile.TemporaryFile(prefix="turnfill-") as file:
        yield file


def _read_into(array: NDArray[Any], file: Any, offset: int) -> None:
    file.seek(offset)
    if file.readinto(array.view(np.uint8)) != array.nbytes:
        raise damaged("the stack ends before its last frame")
