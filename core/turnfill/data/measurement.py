"""A measurement as it was read, before any flagging. Lengths are µm, and NaN marks a gap."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from numbers import Integral, Real

import numpy as np

from turnfill.data.errors import ExportError, Reason
from turnfill.data.types import Floats

LONGEST_UM = 1e9
QUALITY_NAMES = ("intensity_variation", "envelope_amplitude")


@dataclass(frozen=True, eq=False)
class Profile:
    """Heights at `x0_um`, `x0_um + dx_um` and so on. Any sequence of numbers will do for an array;
    a masked or infinite value, or None, is a gap."""

    z_um: Floats
    dx_um: float
    _: KW_ONLY
    x0_um: float = 0.0
    intensity_variation: Floats | None = None
    envelope_amplitude: Floats | None = None
    camera_bits: int = 8
    header: Mapping[str, object] = field(default_factory=dict)  # recipe keys that the file states

    def __post_init__(self) -> None:
        _settle(self, axes=1, steps=("dx_um",))
        object.__setattr__(self, "x0_um", _length("x0_um", self.x0_um))


@dataclass(frozen=True, eq=False)
class HeightMap:
    """Heights indexed [y, x]. A correlogram stack is read into one, with both quality maps."""

    z_um: Floats
    dx_um: float
    dy_um: float
    _: KW_ONLY
    intensity_variation: Floats | None = None
    envelope_amplitude: Floats | None = None
    camera_bits: int = 8
    header: Mapping[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _settle(self, axes=2, steps=("dx_um", "dy_um"))


Measurement = Profile | HeightMap


def as_floats(name: str, values: object) -> Floats:
    """Floating-point values with NaN for every kind of gap. The caller's array is not changed."""
    try:
        array = np.asanyarray(values)
        if array.dtype.kind == "O":
            array = array.astype(np.float64)
    except (TypeError, ValueError):
        raise _refusal(f"{name} is no regular array of numbers", "Pass numbers only") from None
    if array.dtype.kind not in "fiu":
        raise _refusal(f"{name} holds {array.dtype.name} values", "Pass real numbers")
    with np.errstate(invalid="ignore", over="ignore"):
        if array.dtype != np.float32:
            array = array.astype(np.float64, copy=False)
    array = np.asarray(np.ma.filled(array, np.nan), order="C")
    infinite = np.isinf(array)
    return np.where(infinite, np.nan, array) if infinite.any() else array


def _settle(measurement: Measurement, axes: int, steps: tuple[str, ...]) -> None:
    """Checks the fields, and puts each into the one form that later steps expect."""
    heights = _heights(measurement.z_um, axes)
    settled: dict[str, object] = {"z_um": heights}
    for name in steps:
        settled[name] = step = _length(name, getattr(measurement, name))
        if step < 1 / LONGEST_UM:
            raise _refusal(f"{name} is {step:g}", "Give the positive distance between points in µm")
    for name in QUALITY_NAMES:
        if getattr(measurement, name) is not None:
            settled[name] = quality = as_floats(name, getattr(measurement, name))
            if quality.shape != heights.shape:
                cause = f"{name} has the shape {quality.shape}, and z_um has {heights.shape}"
                raise _refusal(cause, "Give one value for each height")
    bits: object = measurement.camera_bits
    if not isinstance(bits, Integral) or not 1 <= int(bits) <= 32:
        raise _refusal(f"camera_bits is {bits!r}", "Give the camera's depth, such as 8 or 12")
    for name, value in settled.items():
        object.__setattr__(measurement, name, value)


def _heights(values: object, axes: int) -> Floats:
    with np.errstate(invalid="ignore"):  # instruments mark gaps with signalling NaNs too
        heights = as_floats("z_um", values).astype(np.float64, copy=False)
    if heights.ndim != axes:
        remedy = "Use Profile for one axis, and HeightMap for two"
        raise _refusal(f"z_um has the shape {heights.shape}", remedy)
    if heights.size == 0:
        raise _refusal("z_um is empty", "Give the measured heights")
    extreme = max(np.fmax.reduce(heights, axis=None), -np.fmin.reduce(heights, axis=None))
    if extreme > LONGEST_UM:
        remedy = "Check the unit, and mark points that were not measured with NaN"
        raise _refusal(f"a height of {extreme:.3g} µm is no measurement", remedy)
    return heights


def _length(name: str, value: object) -> float:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    length = float(value) if is_number and isinstance(value, Real) else math.nan
    if not abs(length) <= LONGEST_UM:
        raise _refusal(f"{name} is {value!r:.40}", "Give a number of µm, such as 1.17")
    return length


def _refusal(cause: str, remedy: str) -> ExportError:
    return ExportError("bad_measurement", cause, remedy)


@dataclass(frozen=True, eq=False, kw_only=True)
class ScannedMap(HeightMap):
    """Every pixel was scanned, so one that fails a test is flagged by that test, height or none."""

    reasons: tuple[Reason, ...] = ()  # for review
