"""The vendors' formats that SurfaceTopography reads rightly. It takes over a second to import."""

import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from SurfaceTopography.Exceptions import UnsupportedFormatFeature
from SurfaceTopography.IO import lookup_reader_by_format

from turnfill.data.errors import ExportError
from turnfill.data.measurement import Measurement, as_floats
from turnfill.data.units import UM_PER_UNIT, unit_named
from turnfill.formats.gap_marks import without_gap_marks
from turnfill.formats.scales import on_steps, unit_or_setting
from turnfill.formats.size_limits import check_points, open_archive, refuse_entities
from turnfill.recipe import Recipe


def read_with_library(path: Path, recipe: Recipe, library_format: str) -> Measurement:
    if zipfile.is_zipfile(path):
        with open_archive(path) as archive:
            refuse_entities(archive)
    try:
        with warnings.catch_warnings(action="ignore"):
            return _heights(lookup_reader_by_format[library_format](str(path)), recipe)
    except UnsupportedFormatFeature as error:
        cause = f"the file uses a feature that cannot be read ({error!s:.200})"
        raise ExportError("unsupported", cause, "Export it as X3P or SDF") from error


def _heights(reader: Any, recipe: Recipe) -> Measurement:
    channel = _height_channel(reader)
    points = tuple(int(count) for count in np.ravel(channel.nb_grid_pts))
    check_points(points)
    scale = UM_PER_UNIT[unit_or_setting(unit_named(channel.unit or ""), "z_unit", recipe)]
    # The library's size is the number of points times the step. It wants one even if none is known.
    is_calibrated = channel.physical_sizes is not None
    sizes = {} if is_calibrated else {"physical_sizes": points}
    topography = reader.topography(channel_index=channel.index, **sizes)
    steps = np.ravel(topography.physical_sizes) / points * scale * is_calibrated
    heights = as_floats("z_um", topography.heights()).T.astype(np.float64)
    if factor := channel.height_scale_factor:  # a type's extreme shows only in the stored counts
        counts = np.rint(heights / factor)
        if not (np.abs(heights / factor - counts) > 0.01).any():
            heights[np.isnan(without_gap_marks(counts))] = np.nan
    return on_steps(heights * scale, float(steps[0]), float(steps[-1]), recipe)


def _height_channel(reader: Any) -> Any:
    for channel in [reader.default_channel, *reader.channels] if reader.channels else []:
        if channel.is_height_channel:
            return channel
    raise ExportError("unsupported", "the file holds no heights", "Save it with its topography")
