"""A filled measurement, as Python callers get it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from turnfill.data.errors import Reason
    from turnfill.data.fill import Gap, SelfCheck
    from turnfill.data.flagged import TraceLocation
    from turnfill.data.types import Flags, Floats
    from turnfill.recipe import Recipe
    from turnfill.texture.intervals import Interval
    from turnfill.texture.verdict import Judgement, Verdict

HEIGHTS = ("z_um", "mean_um", "lower_um", "upper_um")


@dataclass(frozen=True, eq=False, kw_only=True)
class RestoredProfile:
    """The surface before the instrument: the columns of restored.csv, and its texture."""

    texture: Mapping[str, "Interval"]
    z_um: "Floats" = field(repr=False)
    mean_um: "Floats" = field(repr=False)
    lower_um: "Floats" = field(repr=False)
    upper_um: "Floats" = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The arrays are the columns of profile.csv, indexed [y, x] for a map and NaN off the part.
    The other fields are the keys of result.json. Lengths are µm, in the input's frame."""

    status: Literal["ok", "review"]
    reasons: tuple["Reason", ...]
    verdict: "Verdict | None"  # None where the recipe has no limits
    limits: Mapping[str, "Judgement"]
    texture: Mapping[str, "Interval"]
    evaluation: Mapping[str, Any] = field(repr=False)
    flags: Mapping[str, int]
    model: Mapping[str, Any] = field(repr=False)
    fit_seconds: float
    log_likelihood_per_point: float
    likelihood_gain: float
    check: "SelfCheck | None"
    trace: "TraceLocation | None"
    identity: Mapping[str, str | None]
    unexplained_gaps: tuple["Gap", ...]
    restored: RestoredProfile | None
    recipe: "Recipe" = field(repr=False)

    dx_um: float
    dy_um: float | None  # None for a profile
    x_um: "Floats" = field(repr=False)
    z_um: "Floats" = field(repr=False)
    mean_um: "Floats" = field(repr=False)
    lower_um: "Floats" = field(repr=False)
    upper_um: "Floats" = field(repr=False)
    flag: "Flags" = field(repr=False)
