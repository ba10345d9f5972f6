"""Simulated parts and a virtual interferometer. Lengths are µm, and maps are indexed [y, x]."""

from turnfill.simulation.interferometer import Interferometer, Scan
from turnfill.simulation.lathe import Lathe
from turnfill.simulation.masks import flank_mask, mark_mask
from turnfill.simulation.station import (
    CREST_SPOT_UM,
    KINDS,
    SimulatedExport,
    Station,
    measure,
    write_export,
    write_master,
)
from turnfill.simulation.surfaces import (
    Turning,
    chirp_profile,
    periodic_profile,
    rough_surface,
    turned_surface,
)

__all__ = [
    "CREST_SPOT_UM",
    "KINDS",
    "Interferometer",
    "Lathe",
    "Scan",
    "SimulatedExport",
    "Station",
    "Turning",
    "chirp_profile",
    "flank_mask",
    "mark_mask",
    "measure",
    "periodic_profile",
    "rough_surface",
    "turned_surface",
    "write_export",
    "write_master",
]
