"""A stack in an HDF5 file, contiguous or in chunks."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
from numpy.typing import NDArray

from turnfill.data.errors import ExportError
from turnfill.formats import size_limits
from turnfill.formats.header import array_name
from turnfill.formats.stacks import frames
from turnfill.formats.stacks.frames import Stack
from turnfill.formats.stated import Arrays

BLOCK_BYTES = 64_000_000
MAX_CHUNK_BYTES = 250_000_000  # the library unpacks a chunk whole


@contextmanager
def open_hdf5(path: Path) -> Iterator[Stack]:
    with size_limits.open_hdf5(path) as file, ExitStack() as opened:
        dataset = _find_intensity(file)
        shape, dtype = dataset.shape or (), dataset.dtype
        size = frames.check_stack(shape, dtype)
        _require_written(dataset)
        offset = dataset.id.get_offset()  # None unless the frames lie in one piece
        if offset is not None and dataset.id.get_type() == h5py.h5t.py_create(dtype):
            plain: IO[bytes] = opened.enter_context(path.open("rb"))
        else:
            plain, offset = opened.enter_context(frames.unpacking_file(size)), 0
            _unpack(dataset, plain)
        read = frames.frame_reader(plain, frames.even_offsets(offset, shape, dtype), dtype)
        yield Stack(shape, dtype, read, _stated(dataset))


def _find_intensity(file: h5py.File) -> h5py.Dataset:
    names: list[str] = []
    file.visit(names.append)
    items = [file[name] for name in names if name.rpartition("/")[2].lower() == "intensity"]
    stacks = [item for item in items if isinstance(item, h5py.Dataset)]
    if len(stacks) != 1:
        cause = f"the file has {len(stacks)} datasets named intensity"
        raise ExportError("bad_stack", cause, "Keep one scan to a file")
    return stacks[0]


def _require_written(dataset: h5py.Dataset) -> None:
    """The library would hand out zeros for what an aborted scan never wrote."""
    if dataset.chunks is None:
        is_whole = dataset.id.get_storage_size() > 0
    else:
        counts = np.ceil(np.divide(dataset.shape, dataset.chunks))
        is_whole = dataset.id.get_num_chunks() >= counts.prod()
    if not is_whole:
        raise size_limits.damaged("part of the stack was never written")


def _stated(dataset: h5py.Dataset) -> Arrays:
    """Attributes of the stack, of its group or of the file, and the datasets in the last two."""
    stated: dict[str, Callable[[], NDArray[Any]]] = {}
    for holder in (dataset.file, dataset.parent, dataset):
        stated |= {array_name(name): partial(_attribute, holder, name) for name in holder.attrs}
        for name, item in holder.items() if isinstance(holder, h5py.Group) else ():
            if isinstance(item, h5py.Dataset):
                stated[array_name(name)] = partial(size_limits.read_dataset, item)
    return stated


def _attribute(holder: h5py.HLObject, name: str) -> NDArray[Any]:
    return np.asarray(holder.attrs[name])


def _unpack(dataset: h5py.Dataset, file: IO[bytes]) -> None:
    """In blocks of whole chunks where memory allows, so that each is decompressed once."""
    count, height, width = dataset.shape
    chunk = dataset.chunks or (1, 1, 1)
    size_limits.check_bytes(math.prod(chunk) * dataset.dtype.itemsize, MAX_CHUNK_BYTES, "a chunk")
    row_bytes = width * dataset.dtype.itemsize
    depth = max(1, min(chunk[0], BLOCK_BYTES // row_bytes))
    rows = max(1, BLOCK_BYTES // (depth * row_bytes))
    if rows > chunk[1]:
        rows -= rows % chunk[1]
    for first in range(0, count, depth):
        for top in range(0, height, rows):
            for frame, band in enumerate(dataset[first : first + depth, top : top + rows], first):
                file.seek((frame * height + top) * row_bytes)
                file.write(band.tobytes())
