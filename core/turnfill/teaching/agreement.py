"""Lines measurements up with each other, and finds those that show another process."""

from collections.abc import Sequence

import numpy as np

from turnfill.models.profile import harmonics
from turnfill.teaching.folding import PLACES, SIZE, Folded

# Between two outlines where both were seen, as a share of their RMS height there.
_MOST_DIFFERENCE = 0.3
_MOST_WITNESSES = 9
_SHIFTS = np.arange(4 * PLACES) / (4 * PLACES)


def agree(folded: Sequence[Folded]) -> tuple[list[Folded], list[int]]:
    """All of them, lined up with the most typical one, and the indices of those unlike it."""
    witnesses = sorted(folded, key=lambda each: -each.seen.sum())[:_MOST_WITNESSES]
    trials = [[_lined_up(each, witness) for each in folded] for witness in witnesses]
    best = min(trials, key=lambda trial: sum(min(d, 2 * _MOST_DIFFERENCE) for d, _ in trial))
    unlike = [index for index, (difference, _) in enumerate(best) if difference > _MOST_DIFFERENCE]
    return [each for _, each in best], unlike


def _lined_up(moving: Folded, fixed: Folded) -> tuple[float, Folded]:
    """Over whole outlines, or two valleys could be slid apart until little of them overlaps."""
    both = np.array([moving.outline_um, harmonics.mirrored(moving.outline_um)])
    likeness = harmonics.shifted(both[:, None], _SHIFTS) @ fixed.outline_um
    is_mirrored, shift = divmod(int(likeness.argmax()), len(_SHIFTS))
    moved = moving.moved(float(_SHIFTS[shift]), bool(is_mirrored))
    shared = moved.seen * fixed.seen > 0.5
    if shared.sum() < 3:
        return 0.0, moved
    heights = np.array([moved.outline_um, fixed.outline_um]) @ harmonics.grid_rows(PLACES, SIZE)
    first, second = heights[:, shared]
    return float(np.std(first - second) / np.sqrt(np.std(first) * np.std(second))), moved
