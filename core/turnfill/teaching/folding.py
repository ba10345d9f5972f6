"""Lays the marks of one measurement on top of each other."""

from dataclasses import dataclass, replace

import numpy as np

from turnfill.data.errors import FitError
from turnfill.data.flagged import Flagged
from turnfill.data.prior import Prior
from turnfill.data.types import Floats, Indices
from turnfill.imputation.review import refuse_impossible_sizes
from turnfill.models.areal.pooling import pooled_profile
from turnfill.models.profile import harmonics
from turnfill.models.profile.auto import AutoModel, MarksFit
from turnfill.models.profile.background import slow_heights
from turnfill.models.profile.tool import CRESTS_UNSEEN
from turnfill.models.profile.turned import HARMONICS
from turnfill.models.standardised import Standardised

SIZE = 2 * HARMONICS
PLACES = 80


@dataclass(frozen=True, eq=False)
class Folded:
    """Its valid points, less form and waviness."""

    name: str
    feed_um: float
    step_um: float
    places: Floats  # counted in marks along the trace, with a valley at each whole number
    heights_um: Floats
    outline_um: Floats
    seen: Floats  # for each of `PLACES`, 1 where some marks show it

    @property
    def marks(self) -> Indices:
        return np.floor(self.places + 0.5).astype(np.intp)

    def moved(self, by: float, is_mirrored: bool = False) -> "Folded":
        """Mirrored first."""
        sign = -1 if is_mirrored else 1
        outline = harmonics.mirrored(self.outline_um) if is_mirrored else self.outline_um
        return replace(
            self,
            places=sign * self.places + by,
            outline_um=harmonics.shifted(outline, by),
            seen=np.roll(self.seen[::sign], round(by * PLACES)),
        )


def fold(name: str, flagged: Flagged, prior: Prior, detect_outliers: bool) -> Folded:
    model = AutoModel(needs_marks=True)
    data = Standardised.of_flagged(flagged)
    if data.dy_um is None:
        refuse_impossible_sizes(flagged, model.limits)
    if flagged.reasons or data.is_flat or data.valid.sum() < model.limits.trusted_valid:
        cause = flagged.reasons[0].message if flagged.reasons else "it holds too little texture"
        raise FitError("bad_master", cause, "Teach from a sound measurement of a good part")
    if data.dy_um is not None:
        data = pooled_profile(data)
    if detect_outliers:
        data = data.without(model.find_outliers(data, prior))
    fitted = model.fit(data, prior)
    wrong = [reason for reason in fitted.reasons if reason.code != CRESTS_UNSEEN]
    if wrong or not isinstance(fitted, MarksFit):
        raise FitError("bad_master", wrong[0].message, "Nothing was taught")

    turned = fitted.turned
    heights = data.heights - slow_heights(turned.fit, data)
    folded = Folded(
        name,
        turned.spacing * data.dx_um,
        data.dx_um,
        turned.marks.places[data.valid],
        heights[data.valid] * data.scale_um,
        harmonics.resized(turned.marks.outline, SIZE) * data.scale_um,
        np.interp(harmonics.places(PLACES), harmonics.places(len(turned.lost)), turned.lost < 0.9),
    )
    return folded.moved(0.5 - harmonics.crest_of(folded.outline_um))
