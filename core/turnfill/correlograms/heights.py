"""Turns packets into heights, and leaves out those that cannot be trusted."""

import numpy as np

from turnfill.correlograms.light import Light
from turnfill.correlograms.packets import Packets
from turnfill.correlograms.phase import refine_by_phase
from turnfill.data.errors import Reason
from turnfill.data.types import Floats, Mask

FALSE_ALARM_LOG = 12.0  # noise passes for a packet in one pixel of e to this power
END_WIDTHS = 1.25  # a packet this near to an end of the scan is cut off
EQUAL_RIVAL = 0.85  # of the packet's strength: either could be the surface
SERIOUS_RIVAL = 0.4
MERGED_STRETCH = 1.8  # a packet this much wider than usual is two that overlap
REVIEW_SHARE = 0.1  # of the pixels with fringes

FAULTS = {
    "overexposed": "the camera is saturated for most of the scan. Shorten the exposure.",
    "scan_too_short": "the scan ends inside the fringes, so the highest or lowest points are "
    "missing. Lengthen the scan, or centre it on the surface.",
    "double_packets": "there are two fringe packets that could each be the surface, so they were "
    "left out. Check the part for a film, such as oil or lacquer.",
}


def heights_of(
    packets: Packets, blinded: Mask, light: Light, frames: int, scan_step_um: float
) -> tuple[Floats, tuple[Reason, ...]]:
    present = packets.strength > light.noise * np.sqrt(np.log(frames) + FALSE_ALARM_LOG)
    lit = (present | blinded).sum()
    present &= ~blinded
    room = np.minimum(packets.position, frames - 1 - packets.position) / light.width
    cut_off = present & (room < END_WIDTHS)
    double = _double(packets, present & ~cut_off, light)
    # The tail of a packet beyond the end looks like a wide or a double one.
    cut_off |= double & (room < 2 * END_WIDTHS)
    double &= ~cut_off
    usable = present & ~cut_off & ~double
    position, reasons = refine_by_phase(packets, usable, light, abs(scan_step_um))
    for code, faulty in zip(FAULTS, (blinded, cut_off, double), strict=True):
        if faulty.sum() > REVIEW_SHARE * lit:
            reasons += (Reason(code, f"In {faulty.sum() / lit:.0%} of the pixels {FAULTS[code]}"),)
    return position.astype(float) * scan_step_um, reasons


def _double(packets: Packets, candidates: Mask, light: Light) -> Mask:
    """A weaker second packet does no harm, unless the neighbours put the surface there."""
    merged = packets.stretch > MERGED_STRETCH
    double = candidates & (merged | (packets.rival_strength > EQUAL_RIVAL * packets.strength))
    serious = packets.rival_strength > np.maximum(SERIOUS_RIVAL * packets.strength, 4 * light.noise)
    contested = np.flatnonzero(candidates & serious & ~double)
    known = np.pad(np.where(candidates, packets.position, np.nan), 2, constant_values=np.nan)
    patches = np.lib.stride_tricks.sliding_window_view(known, (5, 5))
    for batch in np.array_split(contested, 1 + len(contested) // 100_000):
        at = np.unravel_index(batch, double.shape)
        own, rival = (
            (np.abs(patches[at] - position[at][:, None, None]) < 2 * light.width).sum(axis=(1, 2))
            for position in (packets.position, packets.rival_position)
        )
        double[at] = rival >= own
    return double
