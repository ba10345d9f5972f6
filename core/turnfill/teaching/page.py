"""What was taught, in words and as a page."""

from collections.abc import Sequence

import numpy as np

from turnfill.data.fill import BAND_SIGMAS
from turnfill.data.reference import Reference
from turnfill.models.profile import harmonics
from turnfill.results.report.sheet import Series, sheet
from turnfill.teaching.folding import PLACES, SIZE, Folded

_MOST_DRAWN = 4


def facts_of(reference: Reference) -> dict[str, str]:
    heights = reference.outline_um @ harmonics.grid_rows(4 * PLACES, SIZE)
    return {
        "Measurements": f"{len(reference.sources)}, with {reference.marks:,} marks",
        "Feed": f"{reference.feed_um:.4g} µm",
        "Height of a mark": f"{np.ptp(heights):.3g} µm",
        "Seen of the mark": f"{reference.seen_share:.0%}",
        "Outline known to": f"{reference.uncertainty_um:.2g} µm RMS",
        "Parts vary by": f"{reference.part_variation_um:.2g} µm RMS",
        "Marks vary by": f"{reference.mark_variation_um:.2g} µm RMS",
    }


def page_of(name: str, reference: Reference, folded: Sequence[Folded], notes: Sequence[str]) -> str:
    rows = harmonics.grid_rows(2 * PLACES, SIZE)
    at_um = reference.feed_um * harmonics.places(2 * PLACES)
    heights = reference.outline_um @ rows
    reach = BAND_SIGMAS * np.linalg.norm(reference.modes_um @ rows, axis=0)
    label = "Reference, with the 95 % band of a part's mean mark"
    series = [Series(label, at_um, heights, heights - reach, heights + reach)]
    for each in folded[:_MOST_DRAWN]:
        own = np.where(np.repeat(each.seen, 2) > 0.5, each.outline_um @ rows, np.nan)
        series.append(Series(each.name, at_um, own - np.nanmean(own - heights), points=True))
    axes = "Position in the mark, µm", "Height, µm"
    return sheet(f"Reference {name}", facts_of(reference), series, *axes, notes)
