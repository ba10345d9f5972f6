"""What is followed from part to part: the parameters that have limits, or else Ra."""

from typing import NamedTuple

from turnfill.data.parameters import PARAMETERS
from turnfill.results.summary import Summary, judged_texture, limit_verdict

_WITHOUT_LIMITS = ("Ra", "Sa")


class Characteristic(NamedTuple):
    """The record stores these fields in this order. Lengths are µm."""

    value: float
    lower_limit: float | None = None
    upper_limit: float | None = None
    unit: str = "um"  # in which it is shown
    verdict: str | None = None
    is_trusted: bool = True  # or else it is drawn, and left out of the statistics
    withheld: str | None = None  # the code of what keeps it from a verdict


def characteristics_of(summary: Summary) -> dict[str, Characteristic]:
    texture, limits, found = judged_texture(summary), summary["limits"], {}
    for name in limits or _WITHOUT_LIMITS:
        if (value := texture.get(name, {}).get("value")) is None:
            continue
        limit = limits.get(name, {})
        found[name] = Characteristic(
            value,
            limit.get("min"),
            limit.get("max"),
            limit.get("shown_in") or PARAMETERS[name].unit,
            limit_verdict(summary, name) if limit else None,
            # One that is merely too close to its limit counts: leaving it out would flatter Ppk.
            summary["status"] == "ok" and not limit.get("withheld"),
            limit.get("withheld"),
        )
    return found
