"""Maps and profiles as named arrays, in NPZ and HDF5 files, and bare arrays in NPY files."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from turnfill.data.errors import ExportError
from turnfill.data.measurement import QUALITY_NAMES, Measurement, as_floats
from turnfill.data.types import Floats
from turnfill.formats import size_limits
from turnfill.formats.header import array_name
from turnfill.formats.instruments.zygo import read_datx
from turnfill.formats.points import from_points
from turnfill.formats.scales import on_steps
from turnfill.formats.stacks import read_stack
from turnfill.formats.stated import Arrays, single_step, stated_header, stated_lengths
from turnfill.formats.tables.columns import are_coordinates
from turnfill.formats.tables.labels import Label
from turnfill.formats.tables.reader import from_tables
from turnfill.formats.tables.table import MATRIX_COLUMNS, Table
from turnfill.recipe import Recipe


def read_npz(path: Path, recipe: Recipe) -> Measurement:
    with size_limits.open_archive(path, size_limits.MAX_STACK_BYTES) as archive:
        members = {array_name(name.removesuffix(".npy")): name for name in archive.namelist()}
        arrays = {name: partial(size_limits.read_npy, archive, at) for name, at in members.items()}
        if "intensity" in members:
            with archive.open(members["intensity"]) as stream:
                if len(size_limits.npy_header(stream)[0]) == 3:
                    return read_stack(path, recipe)
        return _from_arrays(arrays, recipe)


def read_hdf5(path: Path, recipe: Recipe) -> Measurement:
    """Arrays may lie in any group, and small ones may be attributes."""
    import h5py

    with size_limits.open_hdf5(path) as file:
        items: list[Any] = [file]
        file.visit(lambda name: items.append(file[name]))
        datasets = [item for item in items if isinstance(item, h5py.Dataset)]
        names = [array_name(dataset.name.rpartition("/")[2]) for dataset in datasets]
        named = dict(zip(names, datasets, strict=True))
        if "z_um" not in named and ("MetaData" in file or "Data/Surface" in file):
            return read_datx(file, recipe)
        arrays: dict[str, Callable[[], NDArray[Any]]] = {
            array_name(name): partial(_attribute, item, name)
            for item in items
            for name in item.attrs
        }
        arrays |= {name: partial(size_limits.read_dataset, item) for name, item in named.items()}
        if "intensity" not in named or named["intensity"].ndim != 3:
            if max(names.count("z_um"), names.count("z")) > 1:
                raise ExportError("ambiguous", "the file holds several maps", "Keep one to a file")
            return _from_arrays(arrays, recipe)
    return read_stack(path, recipe)


def read_npy(path: Path, recipe: Recipe) -> Measurement:
    with path.open("rb") as stream:
        size_limits.check_points(size_limits.npy_header(stream)[0])
    values = np.array(np.load(path, mmap_mode="r"))
    if values.dtype.names and values.ndim == 1:  # as numpy.genfromtxt gives them
        return _from_arrays(
            {name.lower(): partial(values.__getitem__, name) for name in values.dtype.names}, recipe
        )
    if values.ndim == 2 and min(values.shape) > 1 and (table := _as_point_list(values, recipe)):
        return from_tables([table], recipe)
    return _from_arrays({"z": lambda: values}, recipe)


def _as_point_list(values: NDArray[Any], recipe: Recipe) -> Table | None:
    """A bare array may hold x, y and z in its columns or its rows. No map has such lines."""
    columns = as_floats("z", values if len(values) >= values.shape[1] else values.T).astype(float)
    rows, width = columns.shape
    is_named = recipe.columns is not None and len(recipe.columns.split(",")) == width
    if is_named or _holds_positions(columns):
        return Table([], [Label()] * width, columns, np.arange(rows) + 1, None, [], {})
    return None


def _holds_positions(columns: Floats) -> bool:
    """In the first two columns, or in any of a few."""
    is_narrow = columns.shape[1] < MATRIX_COLUMNS and len(columns) > 2 * MATRIX_COLUMNS
    lines = columns.T if is_narrow else columns.T[:2]
    steps = np.diff(lines)
    if is_narrow and ((steps > 0).all(axis=1) | (steps < 0).all(axis=1)).any():
        return True
    return any(are_coordinates(x, y, on_a_line=False) for x, y in pairwise(lines))


def _attribute(item: Any, name: str) -> NDArray[Any]:
    return np.asarray(item.attrs[name])


def _from_arrays(arrays: Arrays, recipe: Recipe) -> Measurement:
    header = stated_header(arrays)
    z_um = stated_lengths(arrays, "z", "z_unit", header, recipe)
    if z_um is None:
        cause = f"there is no z_um among its arrays ({', '.join(arrays):.200})"
        remedy = "Save the heights as z_um with dx_um and dy_um, or a 3-D stack as intensity"
        raise ExportError("unreadable", cause, remedy)
    if z_um.ndim not in (1, 2):
        raise ExportError("unreadable", f"z_um has the shape {z_um.shape}", "Save it as [y, x]")
    if z_um.shape[1:] == (3,) and are_coordinates(*z_um.T[:2], on_a_line=False):
        remedy = "Save them as x_um, y_um and z_um"
        raise ExportError("ambiguous", "the heights' first two columns are positions", remedy)
    if "valid" in arrays and (valid := arrays["valid"]()).shape == z_um.shape:
        z_um = np.where(valid == 0, np.nan, z_um)
    quality: dict[str, Any] = {}
    for name in filter(arrays.__contains__, QUALITY_NAMES):
        quality[name] = as_floats(name, arrays[name]())
        if quality[name].shape != z_um.shape:
            raise size_limits.damaged(f"{name} has the shape {quality[name].shape}, unlike z_um")
    dx, dy = (
        single_step(name, stated_lengths(arrays, name, "x_unit", header, recipe))
        for name in ("dx", "dy")
    )
    x = (
        stated_lengths(arrays, "x", "x_unit", header, recipe)
        if dx is None or z_um.ndim == 1
        else None
    )
    if dx is None and x is not None:
        y = stated_lengths(arrays, "y", "x_unit", header, recipe)
        return _from_coordinates(x, y, {"z_um": z_um} | quality, recipe, header)
    quality["camera_bits"] = Recipe(camera_bits=header.get("camera_bits")).camera_bits
    x0 = float(x.flat[0]) if x is not None and x.size else 0.0
    return on_steps(z_um, dx, dy, recipe, x0, header, **quality)


def _from_coordinates(
    x: Any, y: Any, columns: dict[str, Any], recipe: Recipe, header: dict[str, object]
) -> Measurement:
    shape = columns["z_um"].shape
    if len(shape) == 2 and y is not None and x.ndim == y.ndim == 1:
        if (len(y), len(x)) == shape:
            x, y = np.meshgrid(x, y)
        elif (len(x), len(y)) == shape:
            x, y = np.meshgrid(x, y, indexing="ij")
    if x.shape != shape or (len(shape) == 2 if y is None else y.shape != shape):
        raise size_limits.damaged(
            f"the positions do not fit heights of the shape {shape}, as [y, x]"
        )
    flat = {name: values.ravel() for name, values in columns.items()}
    return from_points(x.ravel(), None if y is None else y.ravel(), flat, recipe, header=header)
