"""Learns the light from a sample of a stack's pixels, and then evaluates it tile by tile."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from turnfill.correlograms.heights import heights_of
from turnfill.correlograms.light import Light, find_light
from turnfill.correlograms.packets import PacketFinder, Packets
from turnfill.data.errors import Reason
from turnfill.data.types import Floats, Indices, Mask

Tile = NDArray[Any]  # [frame, pixel]
TileReader = Callable[[int, int], Tile]  # from the first pixel and the one after the last
Span = tuple[int, int]

TILE_SAMPLES = 8_000_000
BATCH_SAMPLES = 400_000  # as floats, these stay in the processor's cache
LIGHT_SAMPLES = 250_000
LIGHT_TILES = 8


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Maps [y, x]. Heights count from the first frame, and are NaN where the packet is unusable.
    The rest is in the camera's own grey levels."""

    z_um: Floats
    intensity_variation: Floats
    envelope_amplitude: Floats
    brightest: float
    reasons: tuple[Reason, ...]


def evaluate_array(intensity: NDArray[Any], scan_step_um: float) -> Evaluation:
    """For a stack [scan, y, x] that is in memory."""
    pixels = intensity.reshape(len(intensity), -1)
    return evaluate(lambda start, stop: pixels[:, start:stop], intensity.shape, scan_step_um)


@np.errstate(all="ignore")  # dead pixels divide by zero, and come out as NaN
def evaluate(read: TileReader, shape: tuple[int, ...], scan_step_um: float) -> Evaluation:
    """Holds one tile at a time, so that memory grows with a frame and not with the stack."""
    frames, frame, pixels = shape[0], shape[1:], shape[1] * shape[2]
    tiles = _spans(pixels, TILE_SAMPLES // frames)
    stride = 1 + len(tiles) // LIGHT_TILES
    light = _learn_light(read, tiles[stride // 2 :: stride], frames)
    if light is None and stride > 1:  # a small part may lie between those tiles
        light = _learn_light(read, tiles, frames)
    finder = None if light is None else PacketFinder(light, frames)

    variation, blinded, brightest = np.empty(pixels, np.float32), np.empty(pixels, bool), 0.0
    found = np.empty((len(Packets._fields), pixels), np.float32)
    for start, stop in tiles:
        tile = read(start, stop)
        highest, variation[start:stop], blinded[start:stop] = _levels(tile)
        brightest = max(brightest, float(highest.max(initial=0, where=np.isfinite(highest))))
        if finder is not None:
            for first, last in _spans(stop - start, BATCH_SAMPLES // frames):
                found[:, start + first : start + last] = finder.find(tile[:, first:last])

    variation = variation.reshape(frame)
    if light is None:
        return Evaluation(np.full(frame, np.nan), variation, variation / 2, brightest, ())
    packets = Packets(*found.reshape(-1, *frame))
    z_um, reasons = heights_of(packets, blinded.reshape(frame), light, frames, scan_step_um)
    return Evaluation(z_um, variation, packets.strength * light.grey_levels, brightest, reasons)


def _spans(pixels: int, width: int) -> list[Span]:
    width = max(width, 64)
    return [(start, min(start + width, pixels)) for start in range(0, pixels, width)]


def _levels(tile: Tile) -> tuple[Floats, Floats, Mask]:
    """The maximum, the maximum less the minimum, and whether even the resting level is saturated.
    Clipped crests alone leave the phase intact."""
    highest = tile.max(axis=0)
    glimpses = tile[:: 1 + len(tile) // 12]
    mostly_highest = (glimpses == highest).sum(axis=0, dtype=np.uint8) > len(glimpses) / 2
    variation = highest.astype(np.float32) - tile.min(axis=0).astype(np.float32)
    variation[np.isinf(variation)] = np.nan
    return highest, variation, mostly_highest & (highest >= 255) & (variation > 0.02 * highest)


def _learn_light(read: TileReader, tiles: Sequence[Span], frames: int) -> Light | None:
    """From an even sample of the pixels with strong fringes."""
    quota = 1 + LIGHT_SAMPLES // (frames * len(tiles))
    samples = []
    for span in tiles:
        tile = read(*span)
        _, variation, blinded = _levels(tile)
        strong = _strong(np.where(blinded, 0, variation), 0.995)
        samples.append(tile[:, strong[:: 1 + len(strong) // quota]].astype(float))
    sample = np.concatenate(samples, axis=1)
    return find_light(sample[:, _strong(np.ptp(sample, axis=0), 0.98)])


def _strong(variation: Floats, quantile: float) -> Indices:
    """Judged against a quantile, since the maximum may be a hot pixel."""
    varying = variation[variation > 0]
    level = np.quantile(varying, quantile) if len(varying) else np.inf
    return np.flatnonzero(variation >= 0.4 * level)
