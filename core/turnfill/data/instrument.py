"""What lies between a surface and its export. Lengths are µm."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Instrument:
    prefilter_um: float | None = None
    lateral_period_limit_um: float | None = None
