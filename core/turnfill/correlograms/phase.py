"""Sharpens the envelope's position with the fringe phase, where the fringe's order is certain.

The phase fixes a height to a nanometre, but only up to a whole fringe. The envelope picks the
fringe. The gap between the two depends on the material and the optics, and changes slowly across
the field, so it is measured from the surrounding pixels.
"""

import numpy as np
from scipy import ndimage

from turnfill.correlograms.light import Light
from turnfill.correlograms.packets import Packets
from turnfill.data.errors import Reason
from turnfill.data.types import Floats, Mask

LOG_ODDS = 13.0  # for the chosen fringe against the next; with less, the pixel is left out
LARGEST_SCATTER = 1.1  # radians, among the better half of pixels; with more, the phase is no help
BLOCK_PIXELS = 16
SMOOTHING_BLOCKS = 2.0
TYPICAL_WAVELENGTH_UM, SHORTEST_WAVELENGTH_UM = 0.6, 0.38
SAMPLE_PIXELS = 50_000


def refine_by_phase(
    packets: Packets, usable: Mask, light: Light, step_um: float
) -> tuple[Floats, tuple[Reason, ...]]:
    """Positions in frames, NaN where not usable or where the fringe is in doubt."""
    position = np.where(usable, packets.position, np.float32(np.nan))
    if not usable.any():
        return position, ()
    sample = np.flatnonzero(usable)
    sample = sample[:: 1 + len(sample) // SAMPLE_PIXELS]
    strength = packets.strength.take(sample)
    better = sample[strength >= np.median(strength)]
    carrier = _true_carrier(packets.phase.take(better), position.take(better), light, step_um)

    gap = np.where(usable, packets.phase + carrier * position, 0)
    variance = (carrier * light.width * light.noise / packets.strength) ** 2
    overall, local = _mean_angles(gap, np.where(usable, 1 / (variance + 0.1), 0))
    gap -= overall + local
    gap -= 2 * np.pi * np.rint(gap / (2 * np.pi))
    scatter = 1.4826 * float(np.median(np.abs(gap.take(better))))
    if scatter > LARGEST_SCATTER:
        message = (
            "The fringe phase does not agree with the envelope, so the heights come from the "
            "envelope alone and are coarser. Check for vibration, too little light or a wrong "
            "scan step. On a surface that is rough within a pixel, this is to be expected."
        )
        return position, (Reason("envelope_only", message),)
    # What the camera's noise does not explain, such as vibration, is in every pixel.
    variance += max(0.0, scatter**2 - float(np.median(variance.take(better))))
    certain = 2 * np.pi * (np.pi - np.abs(gap)) > LOG_ODDS * variance
    return np.where(certain, position - (gap + local) / carrier, np.float32(np.nan)), ()


def _true_carrier(phase: Floats, position: Floats, light: Light, step_um: float) -> float:
    """Fast scans step more than half a fringe, so the sampled carrier may be an alias. Of the
    carriers that visible light allows, only the true one keeps phase and envelope together."""
    aliases = light.carrier + 2 * np.pi * np.arange(-4, 5)
    wavelengths_um = 4 * np.pi * step_um / np.abs(aliases)
    possible = (wavelengths_um > SHORTEST_WAVELENGTH_UM) | (aliases == light.carrier)
    likeliest_first = np.argsort(np.abs(np.log(wavelengths_um[possible] / TYPICAL_WAVELENGTH_UM)))
    aliases = aliases[possible][likeliest_first]
    coherence = np.abs(np.exp(1j * (phase + np.outer(aliases, position))).mean(axis=1))
    return float(aliases[np.argmax(coherence >= 0.9 * coherence.max())])


def _mean_angles(angles: Floats, weights: Floats) -> tuple[float, Floats]:
    """The mean over the field, and how far the mean around each pixel departs from it."""
    rows, columns = (np.arange(0, size, BLOCK_PIXELS) for size in angles.shape)
    sines, cosines = (
        np.add.reduceat(np.add.reduceat(weights * part(angles), columns, axis=1), rows, axis=0)
        for part in (np.sin, np.cos)
    )
    blocks = cosines + 1j * sines
    overall = blocks.mean()
    # A lone pixel must not be its own reference, so the whole field has a say.
    local = np.angle((ndimage.gaussian_filter(blocks, SMOOTHING_BLOCKS) + 0.01 * overall) / overall)
    # Unwrapped, or a gap that drifts by a fringe across the field would leave a ghost step.
    local[0] = np.unwrap(local[0])
    local = np.unwrap(np.nan_to_num(local), axis=0)
    local -= 2 * np.pi * np.rint(np.median(local) / (2 * np.pi))
    spread = _stretch(_stretch(local.T.astype(np.float32), angles.shape[1]).T, angles.shape[0])
    return float(np.angle(overall)), spread


def _stretch(blocks: Floats, size: int) -> Floats:
    """From a row for each block to a row for each pixel, linearly."""
    at = ((np.arange(size, dtype=np.float32) + 0.5) / BLOCK_PIXELS - 0.5).clip(0, len(blocks) - 1)
    below = at.astype(int)
    blocks = np.ascontiguousarray(blocks)
    rise = np.diff(blocks, axis=0, append=blocks[-1:])
    return blocks[below] + rise[below] * (at % 1)[:, None]
