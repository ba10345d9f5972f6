"""Parts so small that they take no time, and that between them reach all the compiled code."""

from collections.abc import Iterator

import numpy as np

from turnfill.data.flagged import Flagged
from turnfill.recipe import Recipe


def small_parts() -> Iterator[tuple[Flagged, Recipe]]:
    rows, columns = np.indices((12, 96))
    gaps = (columns + 3 * rows) % 20 < 4
    marks = np.sin(columns * np.pi / 6) + 0.1 * np.sin((columns + 96 * rows) ** 2)
    z_um, flags = np.where(gaps, np.nan, marks), gaps.astype(np.uint8)
    yield Flagged(z_um[0], flags[0], 1.0), Recipe(model="rough", prefilter="3 um")
    yield Flagged(z_um, flags, 1.0, 1.0), Recipe(feed="12 um")
    yield Flagged(z_um[:, :12], flags[:, :12], 1.0, 1.0), Recipe(model="rough", prefilter="2 um")
    yield Flagged(z_um[0], flags[0], 1.0), Recipe(model="rough")
