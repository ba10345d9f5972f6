"""Mahr MarWin's text profiles: sections of `key=value` lines, with every length in mm."""

import re
from pathlib import Path

import numpy as np

from turnfill.data.errors import ExportError
from turnfill.data.measurement import Measurement
from turnfill.data.types import Floats
from turnfill.formats.gap_marks import without_gap_marks
from turnfill.formats.instruments.numbers import number
from turnfill.formats.points import from_points
from turnfill.formats.scales import in_um, on_steps
from turnfill.formats.size_limits import check_points, damaged, read_text
from turnfill.recipe import Recipe

_UM_PER_MM = 1000.0


def read_mahr(path: Path, recipe: Recipe) -> Measurement:
    head, _, body = read_text(path).partition("[PROFILE_VALUES]")
    fields = dict(re.findall(r"^[ \t]*(\w+)[ \t]*=(.*)$", head, re.MULTILINE))
    body = body.partition("\n[")[0]  # a further section or profile
    check_points([body.count("=")])
    rows = re.findall(r"^[ \t]*\d+[ \t]*=(.*)$", body.replace(",", "."), re.MULTILINE)
    is_cut = len(rows) > 1 and len(rows[-1].split()) < len(rows[-2].split())
    if is_cut or len(rows) < max(int(fields.get("NO_POINTS", 0)), 2):
        raise damaged(f"the profile is truncated after {len(rows)} points")
    x, y, z = _axes(np.loadtxt(rows, ndmin=2), body)
    z_um = in_um(without_gap_marks(z), "mm")
    # The stated interval is what MarWin evaluates with; the positions show the drive's ripple.
    interval = number(fields.get("INTERVAL_LIN", "0"))
    step = (x[-1] - x[0]) / (len(x) - 1)
    if abs(abs(step) - interval) < 0.01 * interval:
        dx_um = float(np.copysign(interval, step)) * _UM_PER_MM
        return on_steps(z_um, dx_um, None, recipe, x[0] * _UM_PER_MM)
    return from_points(x, y, {"z_um": z_um}, recipe, _UM_PER_MM, is_complete=True)


def _axes(columns: Floats, body: str) -> tuple[Floats, Floats | None, Floats]:
    """MarWin writes x, y and z. The MarSurf PS 10 writes x, the height and a constant."""
    x, second, *others = columns.T
    if not others or not _varies(others[0]):
        return x, None, second if _varies(second) or not others else others[0]
    if _varies(second) and not re.match(r"\s*//\s*X\s*,\s*Y\s*,\s*Z", body):
        cause = "the second and the third column could both be the heights"
        raise ExportError("ambiguous", cause, "Export the profile as X3P")
    return x, second, others[0]


def _varies(values: Floats) -> bool:
    return bool(np.fmax.reduce(values) > np.fmin.reduce(values))
