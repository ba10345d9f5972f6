"""Mahr MarWin's text profiles: sections of `key=value` lines, with every length in mm."""

import re
from pathlib import Path

import numpy as np

from turnfill.data.measurement import Measurement
from turnfill.formats.points import from_points
from turnfill.formats.scales import in_um, on_steps
from turnfill.formats.size_limits import check_points, damaged, read_text
from turnfill.recipe import Recipe

_UM_PER_MM = 1000.0


def read_mahr(path: Path, recipe: Recipe) -> Measurement:
    head, _, body = read_text(path).partition("[PROFILE_VALUES]")
    fields = dict(re.findall(r"^[ \t]*(\w+)[ \t]*=(.*)$", head, re.MULTILINE))
    rows = re.findall(r"^[ \t]*\d+[ \t]*=(.*)$", body.replace(",", "."), re.MULTILINE)
    check_points([len(rows)])
    if len(rows) < max(int(fields.get("NO_POINTS", 0)), 2):
        raise damaged(f"the profile is truncated after {len(rows)} points")
    x, y, z = np.loadtxt(rows, ndmin=2)[:, :3].T
    z_um = in_um(z, "mm")
    # The stated interval is what MarWin evaluates with; the positions show the drive's ripple.
    interval = float(fields.get("INTERVAL_LIN", "0").replace(",", "."))
    step = (x[-1] - x[0]) / (len(x) - 1)
    if abs(abs(step) - interval) < 0.01 * interval:
        dx_um = float(np.copysign(interval, step)) * _UM_PER_MM
        return on_steps(z_um, dx_um, None, recipe, x[0] * _UM_PER_MM)
    return from_points(x, y, {"z_um": z_um}, recipe, _UM_PER_MM)
