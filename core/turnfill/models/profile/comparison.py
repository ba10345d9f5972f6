"""How far a part's mean mark lies from the reference, where the part was seen."""

import numpy as np

from turnfill.data.errors import Reason
from turnfill.data.reference import Reference
from turnfill.data.types import Floats
from turnfill.models.profile import harmonics
from turnfill.models.profile.feed import is_same_feed
from turnfill.models.profile.losses import PLACES
from turnfill.models.profile.outline_posterior import Outline

MISMATCH = 3.0

_SHIFTS = np.arange(4 * PLACES) / (4 * PLACES)
_LEAST_SPREAD = 0.012  # of the mark's height: no two parts of a process are more alike


def compare(
    reference: Reference, outline: Outline, lost: Floats, feed_um: float, scale_um: float
) -> tuple[dict[str, object], tuple[Reason, ...]]:
    """`model.reference` of result.json, and any reason for review. The `distance` is their RMS
    difference, over what parts of that process would show."""
    size, seen = len(outline.mean), np.clip(2 * (1 - lost), 0, 1)
    rows, weights = harmonics.grid_rows(PLACES, size), seen / seen.sum()
    level_rows = rows - (rows @ weights)[:, None]
    own, own_modes = (scale_um * each for each in _from_the_points_alone(outline))
    taught = harmonics.resized(reference.outline_um, size)
    variants = harmonics.shifted(np.array([[taught], [harmonics.mirrored(taught)]]), _SHIFTS)
    misfits = ((variants - own) @ level_rows) ** 2 @ weights
    is_reversed, step = divmod(int(misfits.argmin()), len(_SHIFTS))

    def laid_on_part(outlines: Floats) -> Floats:
        return harmonics.shifted(
            harmonics.mirrored(outlines) if is_reversed else outlines, _SHIFTS[step]
        )

    modes = harmonics.resized(reference.modes_um, size)
    spreads = np.concatenate([laid_on_part(modes), own_modes]) @ level_rows
    # Sliding the two into line has taken out their difference along the slope.
    slope = harmonics.derivative(own) @ level_rows
    spreads -= np.outer(spreads @ (weights * slope) / (weights @ slope**2 + 1e-300), slope)
    least = _LEAST_SPREAD * np.ptp(taught @ rows)
    distance = float(np.sqrt(misfits.min() / ((spreads**2).sum(axis=0) @ weights + least**2)))

    on_part = (-1 if is_reversed else 1) * harmonics.places(PLACES) + _SHIFTS[step]
    offset = (own - laid_on_part(taught)) @ rows @ weights
    curves = {
        "position_um": reference.feed_um * harmonics.places(PLACES),
        "reference_um": taught @ rows,
        "reference_sigma_um": np.linalg.norm(modes @ rows, axis=0),
    }
    part_um = (harmonics.heights_at(own, on_part) - offset).round(5).tolist()
    is_seen = seen[harmonics.bins_of(on_part, PLACES)] > 0.1
    cause = ""
    if not is_same_feed(reference.feed_um, feed_um):
        cause = f"They lie {feed_um:.4g} µm apart, not {reference.feed_um:.4g} µm"
        distance = max(distance, MISMATCH)
    elif distance >= MISMATCH:
        cause = f"They differ {distance:.1f} times as much as parts of that process do"
    summary = _named(reference) | {"distance": distance, "reversed": bool(is_reversed)}
    summary |= {name: curve.round(5).tolist() for name, curve in curves.items()}
    summary["part_um"] = [z if known else None for z, known in zip(part_um, is_seen, strict=True)]
    return summary, (_mismatch(reference, cause),) if cause else ()


def without_marks(reference: Reference) -> tuple[dict[str, object], tuple[Reason, ...]]:
    """As `compare`, for a part that shows none."""
    summary = _named(reference) | {"distance": MISMATCH}
    return summary, (_mismatch(reference, "None were found"),)


def _mismatch(reference: Reference, cause: str) -> Reason:
    message = (
        f"The marks are not those of the reference {reference.name!r}. {cause}. The fill does not"
        " use it. Check the tool for wear, or teach again if it was changed."
    )
    return Reason("reference_mismatch", message)


def _from_the_points_alone(outline: Outline) -> tuple[Floats, Floats]:
    """Under a prior so wide that the reference, which shaped `outline`, hardly counts."""
    precision, score = outline.evidence.precision, outline.evidence.score
    sizes = 0.3 * harmonics.orders(len(score)) ** -1.5
    lower = np.linalg.cholesky(np.eye(len(sizes)) + sizes[:, None] * precision * sizes)
    modes = np.linalg.solve(lower, np.diag(sizes))
    return outline.mean + modes.T @ (modes @ (score - precision @ outline.mean)), modes


def _named(reference: Reference) -> dict[str, object]:
    return {"name": reference.name, "sha256": reference.sha256}
