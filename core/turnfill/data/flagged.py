"""What flagging hands to the models: the heights to fill, and why each gap is one."""

from dataclasses import dataclass
from enum import IntEnum

from turnfill.data.errors import Reason
from turnfill.data.lay import Lay
from turnfill.data.types import Flags, Floats, Indices, Mask


class Flag(IntEnum):
    """The lower-case names are the keys of `flags` in result.json."""

    VALID = 0
    NOT_MEASURED = 1
    LOW_INTENSITY = 2
    LOW_ENVELOPE = 3
    OUTLIER = 4
    OFF_PART = 5


def count_flags(flags: Flags) -> dict[str, int]:
    return {flag.name.lower(): int((flags == flag).sum()) for flag in Flag}


@dataclass(frozen=True)
class TraceLocation:
    """Where a trace lies in its map: (x, y) from the first pixel, and the angle from x to y."""

    start_um: tuple[float, float]
    end_um: tuple[float, float]
    angle_degrees: float


@dataclass(frozen=True, eq=False)
class Surroundings:
    """The part of the map around a trace, NaN where flagged. The trace is `z_um[rows, columns]`."""

    z_um: Floats
    dx_um: float
    dy_um: float
    rows: Indices
    columns: Indices
    lay: Lay | None = None  # where it is known already
    off_part: Mask | None = None


@dataclass(frozen=True, eq=False)
class Flagged:
    """A profile, or a map with `dy_um`. `z_um` is NaN exactly where `flags` is not VALID."""

    z_um: Floats
    flags: Flags
    dx_um: float
    dy_um: float | None = None
    x0_um: float = 0.0
    envelope_amplitude: Floats | None = None
    trace: TraceLocation | None = None
    surroundings: Surroundings | None = None
    reasons: tuple[Reason, ...] = ()  # for review
