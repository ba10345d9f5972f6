"""The workbook that a Mitutoyo SurfTest writes. Its profile's columns carry no units: the
positions are in the unit of the cut-off, and the heights in that of the parameters."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from turnfill.data.measurement import Measurement
from turnfill.data.units import UM_PER_UNIT, unit_named
from turnfill.formats.points import from_points
from turnfill.formats.scales import in_um, unit_or_setting
from turnfill.recipe import Recipe


def is_surftest(book: Any) -> bool:
    return {"Certificate", "DATA"} <= set(book.sheetnames)


def read_surftest(book: Any, recipe: Recipe) -> Measurement:
    rows = list(book["DATA"].iter_rows(min_col=1, max_col=6, values_only=True))
    parameters = [str(row[0]) for row in rows[:50] if re.match(r"[RPW][aqztpv]\s", str(row[0]))]
    cut_offs = [str(row[1]) for row in rows[:50] if str(row[1]).startswith("CUT")]
    cut_offs.append(str(book["Certificate"]["E48"].value))
    x_unit = unit_or_setting(_first_unit(cut_offs), "x_unit", recipe)
    z_unit = unit_or_setting(_first_unit(parameters), "z_unit", recipe)
    points = np.array([row[4:6] for row in rows if row[4] is not None], dtype=np.float64)
    heights = {"z_um": in_um(points[:, 1], z_unit)}
    return from_points(points[:, 0], None, heights, recipe, UM_PER_UNIT[x_unit])


def _first_unit(quantities: Iterable[str]) -> str | None:
    return next(filter(None, (unit_named(re.split(r"\d", text)[-1]) for text in quantities)), None)
