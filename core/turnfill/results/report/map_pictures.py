"""A filled map as pictures for its report: before, after, the flags and the band's width."""

import base64
import io
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from turnfill.data.flagged import Flag
from turnfill.data.types import Flags, Floats, Mask
from turnfill.results.writers.npz import SURFACE
from turnfill.texture.levelling import fitted_form

_LONGEST_SIDE = 800  # pixels
_BLANK = 255  # the palette's last colour, white
# Both ramps, and the flags' colours, differ in lightness, so they survive a grey print.
_HEIGHT_RAMP = ("#10163a", "#27558c", "#2e9490", "#8fc25a", "#f0dc5a")
_BAND_RAMP = ("#f7e3b8", "#e8964a", "#b03a3a", "#2a0d2e")
FLAG_COLOURS = ("#e9ecef", "#111111", "#1f4e9c", "#e69f00", "#c2410c", "#ffffff")


@dataclass(frozen=True)
class Picture:
    png: str  # in base 64
    ramp: tuple[str, ...] = ()
    low_um: float = 0.0
    high_um: float = 0.0


@dataclass(frozen=True)
class MapPictures:
    before: Picture
    after: Picture
    flags: Picture
    band: Picture
    stride: int  # one pixel in so many is shown, each way
    section: Mapping[str, Floats]  # one row or column in full, as profile.csv's columns
    section_axis: str  # along which it runs
    section_at_um: float
    section_step_um: float


def map_pictures(folder: Path, form: str) -> MapPictures:
    with np.load(folder / SURFACE) as stored:
        flag = stored["flag"]
        stride = math.ceil(max(flag.shape) / _LONGEST_SIDE)
        shown, section = {}, {}
        # One array at a time, since a map may be large.
        for name in ("z_um", "lower_um", "upper_um"):
            heights = stored[name]
            if name == "z_um":
                axis, line = _section_across_marks(heights, flag != Flag.OFF_PART)
            shown[name] = heights[::stride, ::stride].copy()
            section[name] = _line(heights, axis, line)
        steps_um = stride * float(stored["dy_um"]), stride * float(stored["dx_um"])
        along, other = ("y", "x") if axis == 0 else ("x", "y")
        section |= {"flag": _line(flag, axis, line), "x_um": stored[f"{along}_um"]}
        at_um, step_um = float(stored[f"{other}_um"][line]), float(stored[f"d{along}_um"])

    flag = flag[::stride, ::stride]
    on_part, valid = flag != Flag.OFF_PART, flag == Flag.VALID
    levelled = np.nan_to_num(fitted_form(shown["z_um"], form, steps_um).removed_from(shown["z_um"]))
    width = np.nan_to_num(shown["upper_um"] - shown["lower_um"])
    low, high = _span(levelled, on_part)
    return MapPictures(
        before=_ramped(levelled, valid, _HEIGHT_RAMP, low, high),
        after=_ramped(levelled, on_part, _HEIGHT_RAMP, low, high),
        flags=Picture(_png(flag, _channels(FLAG_COLOURS))),
        band=_ramped(width, on_part & ~valid, _BAND_RAMP, 0.0, _span(width, on_part & ~valid)[1]),
        stride=stride,
        section=section,
        section_axis=along,
        section_at_um=at_um,
        section_step_um=step_um,
    )


def _line(values: NDArray[Any], axis: int, line: int) -> NDArray[Any]:
    return (values[line] if axis else values[:, line]).copy()


def _section_across_marks(heights: Floats, on_part: Mask) -> tuple[int, int]:
    """The axis along which the map is rougher, and the middle one of its lines on the part."""
    choices: list[tuple[float, int, int]] = []
    for axis in (0, 1):
        lines = np.flatnonzero(on_part.any(axis=axis))
        line = int(lines[len(lines) // 2])
        steps = np.diff(_line(heights, axis, line)[_line(on_part, axis, line)])
        choices.append((float(steps.std()) if len(steps) else 0.0, axis, line))
    _, axis, line = max(choices)
    return axis, line


def _span(values: Floats, shown: Mask) -> list[float]:
    """A few spikes must not use up the whole ramp."""
    return np.percentile(values[shown], [0.1, 99.9]).tolist() if shown.any() else [0.0, 0.0]


def _ramped(values: Floats, shown: Mask, ramp: tuple[str, ...], low: float, high: float) -> Picture:
    shares = np.clip((values - low) / max(high - low, 1e-9), 0, 1)
    indices = np.where(shown, np.rint(shares * (_BLANK - 1)), _BLANK).astype(np.uint8)
    places, anchors = np.linspace(0, 1, _BLANK), np.linspace(0, 1, len(ramp))
    palette = np.transpose([np.interp(places, anchors, channel) for channel in _channels(ramp).T])
    return Picture(_png(indices, np.vstack([palette, [255] * 3]).astype(np.uint8)), ramp, low, high)


def _channels(colours: tuple[str, ...]) -> Flags:
    return np.array([list(bytes.fromhex(colour[1:])) for colour in colours], np.uint8)


def _png(indices: Flags, palette: Flags) -> str:
    image = Image.fromarray(np.ascontiguousarray(indices))
    image.putpalette(palette.tobytes())
    encoded = io.BytesIO()
    image.save(encoded, "PNG", compress_level=3)
    return base64.b64encode(encoded.getvalue()).decode()
