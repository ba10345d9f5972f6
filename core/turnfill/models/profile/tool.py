"""What is known of the tool, as a prior for the outline, and whether the part bears it out."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from turnfill.data.errors import Reason
from turnfill.data.prior import Prior
from turnfill.data.types import Floats
from turnfill.gp.optimise import Evidence
from turnfill.models.profile import harmonics, shapes
from turnfill.models.profile.comparison import compare
from turnfill.models.profile.feed import is_same_feed
from turnfill.models.profile.losses import PLACES
from turnfill.models.profile.outline import OutlineModel
from turnfill.models.profile.outline_posterior import Outline, OutlineInference
from turnfill.models.standardised import Standardised

CRESTS_UNSEEN = "crests_unseen"

_DOUBT = 0.1  # the odds that a stated tool did not cut this part
_NOSE_HEIGHTS = (0.5, 1.3)  # of a mark, as shares of what the radius gives
_NEVER_SEEN = 0.82  # of the marks lose a place: the few that show it are the flat ones
_UNSEEN_SHARE = 0.1  # of the mark
_PINNED = 0.012  # that share, times the relative deviation of a mark's height
_UNCHECKED_SHARE = 2 / 3  # a narrower valley is mostly wear, and fits any tool


@dataclass(frozen=True, eq=False)
class ToolFit:
    outline: Outline
    summary: dict[str, object]
    reasons: tuple[Reason, ...]
    is_told: bool  # by a nose radius or a reference that the points bear out


class Tool:
    def __init__(self, prior: Prior, data: Standardised, size: int) -> None:
        self._prior, self._data, self._size = prior, data, size
        self._model = OutlineModel(size)

    def fit(
        self, evidence: Evidence, gaps: Callable[[Floats], Floats], lost: Floats, spacing: float
    ) -> ToolFit:
        """A prior that the points contradict is named, and plays no part in the outline."""
        prior, size, scale_um = self._prior, self._size, self._data.scale_um
        free, feed_um = shapes.unknown_tool(size, spacing), spacing * self._data.dx_um
        nose, taught = [], []
        if radius_um := prior.nose_radius_um:
            nose = [shapes.nose(size, spacing, feed_um**2 / (8 * radius_um) / scale_um)]
        if (reference := prior.reference) and is_same_feed(reference.feed_um, feed_um):
            taught = shapes.taught(size, reference, (feed_um / reference.feed_um) ** 2 / scale_um)

        def with_doubt(told: list[shapes.Family]) -> list[shapes.Family]:
            return [*told, *(family.doubted(_DOUBT) for family in free)] if told else free

        inference = OutlineInference(evidence, self._model, with_doubt(taught or nose), gaps)
        outline = inference.posterior(with_doubt(taught or nose))
        summary: dict[str, object] = {}
        reasons: list[Reason] = []
        if reference:
            summary["reference"], mismatch = compare(reference, outline, lost, feed_um, scale_um)
            reasons += mismatch
            taught = [] if mismatch else taught
        if radius_um:
            alone = outline if taught else inference.posterior(free)
            mismatch = _nose_reasons(nose[0], alone, radius_um)
            reasons += mismatch
            nose = [] if mismatch else nose
        if reasons:
            outline = inference.posterior(with_doubt(taught or nose))
        height, sigma = outline.height()
        marks = len(self._data) / spacing
        unseen = float(np.mean(lost * marks / (marks + 1) > _NEVER_SEEN))  # few may be chance
        summary |= {
            "mark_height_um": height * scale_um,
            "mark_height_sigma_um": sigma * scale_um,
            "mark_seen_share": 1 - unseen,
        }
        is_told = bool(nose or (taught and reference and reference.is_whole))
        if unseen > _UNCHECKED_SHARE and is_told:
            reasons.append(_unchecked(unseen))
        if unseen > _UNSEEN_SHARE and not is_told:
            # A master that lost its own crests has only guessed at them.
            height, sigma = (inference.posterior(free) if taught else outline).height()
            if unseen * sigma > _PINNED * height:
                reasons.append(_crests_unseen(unseen, sigma / height))
        return ToolFit(outline, summary, tuple(reasons), is_told)


def _nose_reasons(nose: shapes.Family, alone: Outline, radius_um: float) -> tuple[Reason, ...]:
    nominal = nose.scales[0] * np.ptp(nose.mean @ harmonics.grid_rows(PLACES, len(nose.mean)))
    share = alone.height()[0] / nominal
    if _NOSE_HEIGHTS[0] <= share <= _NOSE_HEIGHTS[1]:
        return ()
    message = (
        f"The nose radius is given as {radius_um:.6g} µm, but the marks are those of about"
        f" {radius_um / share:.3g} µm. The fill follows the marks. Check the radius and its unit,"
        " and the insert in the machine."
    )
    return (Reason("nose_radius_mismatch", message),)


def _crests_unseen(unseen: float, spread: float) -> Reason:
    message = (
        f"Hardly any mark shows {unseen:.0%} of its outline, so the marks' height is known only to"
        f" ±{2 * spread:.0%}. State the nose_radius, teach a reference from a complete"
        " measurement, or measure with a higher aperture."
    )
    return Reason(CRESTS_UNSEEN, message)


def _unchecked(unseen: float) -> Reason:
    message = (
        f"Only {1 - unseen:.0%} of the mark is seen, which is too little to tell whether the stated"
        " tool has cut it. Measure with a higher aperture."
    )
    return Reason(CRESTS_UNSEEN, message)
