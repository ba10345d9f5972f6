"""Where gaps lie, and how large they are."""

import numpy as np
from scipy import ndimage

from turnfill.data.fill import Gap, filled_points
from turnfill.data.flagged import Flagged
from turnfill.data.runs import runs
from turnfill.data.types import Mask


def located(points: Mask, flagged: Flagged) -> tuple[Gap, ...]:
    """One for each connected patch of these points."""
    dx, dy = flagged.dx_um, flagged.dy_um
    gaps = []
    for *rows, along in ndimage.find_objects(ndimage.label(points, np.ones([3] * points.ndim))[0]):
        down = (rows[0].start * dy, (rows[0].stop - rows[0].start) * dy) if rows else ()
        gaps.append(Gap(flagged.x0_um + along.start * dx, (along.stop - along.start) * dx, *down))
    return tuple(gaps)


def widest_gap_um(flagged: Flagged) -> float:
    """Its length or, in a map, the diameter of the largest disc that fits into one: a flank that
    is lost all along its mark is no wider for that."""
    gaps = filled_points(flagged.flags)
    if flagged.dy_um is None:
        starts, ends = runs(gaps)
        return float((ends - starts).max(initial=0) * flagged.dx_um)
    steps = flagged.dy_um, flagged.dx_um
    return float(2 * ndimage.distance_transform_edt(gaps, steps).max() - min(steps))
