"""X3P (ISO 25178-72), by x3pio: profiles, surfaces, and point lists that lie on a grid."""

import io
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import defusedxml.ElementTree
import numpy as np
import x3pio

from turnfill.data.errors import ExportError
from turnfill.data.measurement import Measurement
from turnfill.data.types import Floats
from turnfill.data.units import UM_PER_UNIT
from turnfill.formats.gap_marks import without_gap_marks
from turnfill.formats.points import from_points
from turnfill.formats.scales import in_um, on_steps
from turnfill.formats.size_limits import check_points, open_archive, refuse_entities
from turnfill.recipe import Recipe

_UNSTATED = 1.0  # what x3pio gives for a missing increment
_UNUSED_Y = "<CY><AxisType>I</AxisType><DataType>D</DataType><Increment>0</Increment></CY>"
_BEYOND_ANY_INSTRUMENT_M = 0.05


def read_x3p(path: Path, recipe: Recipe) -> Measurement:
    with open_archive(path) as archive:
        refuse_entities(archive)
        try:
            file = _checked(path)
        except x3pio.X3pError:
            file = _checked(_without_remarks(archive))
    layer, x_axis, y_axis = file.layers[0], file.header.x, file.header.y
    z = _without_marks(layer.z, file.header.z.increment)
    x_unit, z_unit = _units(x_axis, z, recipe)
    scale = UM_PER_UNIT[x_unit]
    x0, _, z0 = file.placement.offset
    z_um = in_um(z + z0, z_unit)
    is_line = z_um.ndim == 1 or len(z_um) == 1
    if layer.x is None and (layer.y is None or (is_line and x_axis.increment != _UNSTATED)):
        dx, dy = (
            None if axis.increment == _UNSTATED and x_unit == "m" else axis.increment * scale
            for axis in (x_axis, y_axis)
        )
        return on_steps(z_um, dx, dy, recipe, x0 * scale)

    rows, columns = np.indices(np.atleast_2d(z_um).shape)
    x: Floats = np.ravel(columns * x_axis.increment if layer.x is None else layer.x) + x0
    y: Floats = np.ravel(rows * y_axis.increment if layer.y is None else layer.y)
    if layer.x is None and is_line:
        x = np.zeros_like(y)
    is_profile = is_line and file.feature_type is not x3pio.FeatureType.POINT_CLOUD
    if is_profile:
        x, y = _completed(x), _completed(y)
    placed = np.isfinite(x) & np.isfinite(y)
    heights = {"z_um": z_um.ravel()[placed]}
    return from_points(x[placed], y[placed], heights, recipe, scale, is_complete=is_profile)


def _without_marks(z: Floats, increment: float) -> Floats:
    """Some writers mark a gap with a number, and leave its validity bit set or out."""
    counts = z / increment
    is_whole = increment != _UNSTATED and not (np.abs(counts - np.rint(counts)) > 0.01).any()
    return np.where(np.isnan(without_gap_marks(np.rint(counts) if is_whole else z)), np.nan, z)


def _checked(source: Path | io.BytesIO) -> x3pio.X3pFile:
    description = x3pio.info(source)
    check_points((description.layer_count, *description.shape))
    if isinstance(source, io.BytesIO):
        source.seek(0)
    return x3pio.read(source)


def _without_remarks(archive: zipfile.ZipFile) -> io.BytesIO:
    """Writers name the root and the revision in many ways, and edit main.xml without renewing its
    checksum. None of that touches the heights, whose own checksum must still hold."""
    repacked = io.BytesIO()
    with zipfile.ZipFile(repacked, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            content = archive.read(name)
            if name.rpartition("/")[2] == "main.xml":
                content = _axes_and_data(content)
            if not name.endswith("md5checksum.hex"):
                copy.writestr(name, content)
    repacked.seek(0)
    return repacked


def _axes_and_data(main: bytes) -> bytes:
    document = defusedxml.ElementTree.fromstring(main)
    for element in document.iter():
        element.tag = element.tag.rpartition("}")[2]
        if element.tag == "Revision":
            element.text = ""
    for axes in document.iter("Axes"):
        if axes.find("CY/AxisType") is None and document.findtext(".//SizeY", "").strip() == "1":
            axes[:] = [axis for axis in axes if axis.tag != "CY"]
            axes.insert(1, defusedxml.ElementTree.fromstring(_UNUSED_Y))
    for axis in document.iter():
        for increment in axis.findall("Increment") if axis.tag in ("CX", "CY") else ():
            if not abs(float((increment.text or "").strip() or 0)) > 0:  # unused or uncalibrated
                increment.text = f"{_UNSTATED:g}"
    root = ElementTree.Element("ISO5436_2")
    root.extend(record for record in document if record.tag in ("Record1", "Record3"))
    return ElementTree.tostring(root)


def _units(x_axis: x3pio.Axis, z: Floats, recipe: Recipe) -> tuple[str, str]:
    """The standard demands metres, but some software writes µm all the same."""
    step = abs(x_axis.increment) if x_axis.is_incremental and x_axis.increment != _UNSTATED else 0
    heights = z[np.abs(z) < 1e6]
    spread = heights.std() if heights.size else 0
    if max(step, spread) <= _BEYOND_ANY_INSTRUMENT_M:
        return "m", "m"
    if recipe.x_unit is None or recipe.z_unit is None:
        cause = f"steps or heights of {max(step, spread):.3g} cannot be metres, as X3P demands"
        raise ExportError("missing_unit", cause, "Set x_unit and z_unit to what its writer meant")
    return recipe.x_unit, recipe.z_unit


def _completed(positions: Floats) -> Floats:
    """An unmeasured point of a profile has no position, only its place in the order."""
    known = np.flatnonzero(np.isfinite(positions))
    if len(known) < 2:
        return positions
    places = np.arange(len(positions))
    trend = places * (positions[known[-1]] - positions[known[0]]) / (known[-1] - known[0])
    between = trend + np.interp(places, known, (positions - trend)[known])
    return np.where(np.isfinite(positions), positions, between)
