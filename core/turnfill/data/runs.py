"""Runs of neighbouring points."""

import numpy as np

from turnfill.data.types import Indices, Mask


def runs(mask: Mask) -> tuple[Indices, Indices]:
    """Where each run of true values starts, and where it has ended."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]
