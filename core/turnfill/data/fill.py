"""What every model hands back. Lengths are µm, in the input's frame."""

from collections.abc import Mapping
from dataclasses import dataclass

from turnfill.data.errors import Reason
from turnfill.data.flagged import Flag
from turnfill.data.types import Flags, Floats, Mask

BAND_SIGMAS = 1.959964  # half the width of the 95 % band, in standard deviations


def filled_points(flags: Flags) -> Mask:
    return (flags != Flag.VALID) & (flags != Flag.OFF_PART)


@dataclass(frozen=True)
class SelfCheck:
    """How well the fit predicted valid points that were hidden from it in runs like the gaps."""

    points: int
    error_um: float  # RMS
    relative_error: float  # as a share of the RMS height about the form
    coverage: float  # share inside the 95 % band
    passed: bool


@dataclass(frozen=True)
class Gap:
    """From its first missing point. In a map, its bounds: along x, and then along y."""

    start_um: float
    length_um: float
    y_start_um: float | None = None
    y_length_um: float | None = None


@dataclass(frozen=True, eq=False)
class Restored:
    """A profile before the instrument's optics and filter, at every point; NaN off the part."""

    mean_um: Floats
    sigma_um: Floats
    draws_um: Floats  # [draw, point]; the first is written out


@dataclass(frozen=True, eq=False)
class Fill:
    """`mean_um` and `sigma_um` have the input's shape: the measured height and 0 at valid points,
    NaN off the part. A prefilter's bias beside the gaps is taken out of those heights. Each row of
    `draws_um` is one joint posterior sample at `filled_points(flags)`, in C order. The first row
    is the fill that is written out."""

    flags: Flags  # the input's, and any outliers that the model found
    mean_um: Floats
    sigma_um: Floats
    draws_um: Floats
    model: Mapping[str, object]  # fit for JSON: `name`, `feed_um` (or None), other parameters
    log_likelihood_per_point: float
    likelihood_gain: float
    check: SelfCheck | None = None  # None where too few points could be hidden
    reasons: tuple[Reason, ...] = ()  # for review
    notes: tuple[Reason, ...] = ()  # which leave the status as it is
    unexplained_gaps: tuple[Gap, ...] = ()  # where the fitted surface should have returned light
    restored: Restored | None = None  # where the recipe describes the instrument

    def sample(self, draw: int = 0) -> Floats:
        """The measured heights, with one posterior sample in the gaps."""
        heights = self.mean_um.copy()
        heights[filled_points(self.flags)] = self.draws_um[draw]
        return heights
