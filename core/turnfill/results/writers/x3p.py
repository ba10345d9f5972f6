"""Writes a filled profile or map as X3P (ISO 25178-72), for other metrology software."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import x3pio

from turnfill.data.fill import filled_points
from turnfill.data.types import Floats
from turnfill.data.version import __version__
from turnfill.results.result import Result

_METRES_PER_UM = 1e-6


def write(folder: Path, result: Result) -> None:
    path = folder / ("profile.x3p" if result.dy_um is None else "surface.x3p")
    write_x3p(path, result.z_um, result.dx_um, result.dy_um, int(filled_points(result.flag).sum()))


def write_x3p(
    path: Path, z_um: Floats, dx_um: float, dy_um: float | None, imputed_points: int
) -> None:
    """`dy_um` is None for a profile. NaN stays a point that was not measured."""
    metadata = x3pio.Metadata.for_software("turnfill", __version__, date=datetime.now(UTC))
    metadata.calibration_date = metadata.date  # the first edition's schema demands one
    metadata.comment = (
        f"Holds imputed points: {imputed_points} of {z_um.size} heights were not measured but "
        "drawn by turnfill from a Gaussian process. The result's flags say which."
    )
    x3pio.write(
        path,
        np.asarray(z_um, dtype=np.float64) * _METRES_PER_UM,
        x_scale=dx_um * _METRES_PER_UM,
        y_scale=None if dy_um is None else dy_um * _METRES_PER_UM,
        metadata=metadata,
        revision=x3pio.Revision.ISO5436_2000,  # which old and new software both read
    )
