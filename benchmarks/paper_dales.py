"""Watershed segmentation of a profile into dales, pruned by volume."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.signal import find_peaks

from turnfill.data.types import Floats, Mask

FEWEST_DALES = 8  # a handful can be equal in size by chance


@dataclass(frozen=True)
class Dale:
    """Between two peaks. Water would fill it up to the lower one, over the points `wet`."""

    left: int
    right: int
    wet: range
    volume: float

    @classmethod
    def between(cls, z_um: Floats, left: int, right: int) -> "Dale":
        depths = min(z_um[left], z_um[right]) - z_um[left : right + 1]
        pit, dry = depths.argmax(), np.flatnonzero(depths <= 0)
        first, last = dry[dry < pit].max() + 1, dry[dry > pit].min()
        return cls(left, right, range(left + first, left + last), float(depths[first:last].sum()))


def segment(z_um: Floats) -> list[Dale]:
    """The smallest dale spills over its lower peak into its neighbour, again and again. Of all
    the stages, this returns the one whose dales are most nearly equal in length."""
    dales = [Dale.between(z_um, *peaks) for peaks in pairwise(find_peaks(z_um)[0].tolist())]
    stages = [dales.copy()]
    while len(dales) > FEWEST_DALES:
        at = min(range(len(dales)), key=lambda index: dales[index].volume)
        first = at - 1 if z_um[dales[at].left] < z_um[dales[at].right] else at
        if 0 <= first < len(dales) - 1:
            merged = Dale.between(z_um, dales[first].left, dales[first + 1].right)
            dales[first : first + 2] = [merged]
        else:
            del dales[at]  # it spills over the end of the profile
        stages.append(dales.copy())
    return min(stages, key=_unevenness)


def narrowest_dales(z_um: Floats, count: int) -> Mask:
    hidden = np.zeros(len(z_um), bool)
    for dale in sorted(segment(z_um), key=lambda dale: len(dale.wet))[:count]:
        hidden[dale.wet] = True
    return hidden


def _unevenness(dales: list[Dale]) -> float:
    lengths = np.array([dale.right - dale.left for dale in dales])
    return float(lengths.std() / lengths.mean())
