"""All that is known of a part before it is measured. Lengths are µm."""

from dataclasses import dataclass

from turnfill.data.instrument import Instrument
from turnfill.data.reference import Reference


@dataclass(frozen=True)
class Prior:
    feed_um: float | None = None
    sweep_um: tuple[float, float] | None = None  # a chirp's first and last wavelength
    nose_radius_um: float | None = None
    reference: Reference | None = None
    instrument: Instrument | None = None
