"""The three cases of Jawaid, Schmidt, Lotz and Seewig, rebuilt by simulation."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from benchmarks.paper_dales import narrowest_dales
from turnfill import simulation
from turnfill.correlograms import evaluate_array
from turnfill.data.flagged import Flag
from turnfill.data.measurement import ScannedMap
from turnfill.data.types import Floats
from turnfill.flagging.thresholds import flag_points
from turnfill.recipe import Recipe
from turnfill.simulation.surfaces import PIXEL_UM
from turnfill.texture.filters import gaussian_weights

S_FILTER_UM = 8.0
CHIRP_HIDDEN, CHIRP_POINTS = 416, 1217


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    truth_um: Floats
    z_um: Floats  # what a method is given, with NaN in the gaps
    dx_um: float
    recipe: Recipe


def periodic(seed: int) -> Case:
    truth = simulation.periodic_profile(seed=seed)
    gappy = np.where(narrowest_dales(truth, 5), np.nan, truth)
    return Case("periodic", truth, gappy, 0.5, Recipe(feed="0.1 mm"))


def chirp(seed: int) -> Case:
    truth, dx_um = simulation.chirp_profile(CHIRP_POINTS, seed=seed)
    hidden = simulation.flank_mask(truth, 30 / dx_um, CHIRP_HIDDEN / CHIRP_POINTS, seed=seed)
    recipe = Recipe(model="chirp", wavelength_start="10 um", wavelength_end="100 um")
    return Case("chirp", truth, np.where(hidden, np.nan, truth), dx_um, recipe)


def shaft(seed: int) -> Case:
    """Every tenth row of a 1200 × 1592 field is scanned, and the trace runs along the crown."""
    turning = simulation.Turning(
        nose_radius_um=400, wear=0.03, roughness=0.015, shaft_radius_um=7000
    )
    dy_um = 10 * PIXEL_UM
    surface = simulation.turned_surface((120, 1592), PIXEL_UM, dy_um, turning=turning, seed=seed)
    instrument = simulation.Interferometer(speckle=0.25, amplitude=100)
    scan = instrument.scan(surface, PIXEL_UM, dy_um, seed=seed)
    found = evaluate_array(scan.intensity, scan.scan_step_um)
    scanned = ScannedMap(
        found.z_um,
        PIXEL_UM,
        dy_um,
        intensity_variation=found.intensity_variation,
        envelope_amplitude=found.envelope_amplitude,
    )
    flags = flag_points(scanned, Recipe(min_intensity_variation=6, drop_envelope_percent=75))
    trace = np.where(flags == Flag.VALID, found.z_um, np.nan)[60]
    level = np.nanmean(trace)
    truth, trace = scan.truth_um[60] - level, trace - level
    recipe = Recipe(feed="0.05 mm", prefilter=f"{S_FILTER_UM} um")
    return Case("shaft", s_filter(truth), s_filter(trace), PIXEL_UM, recipe)


def s_filter(z_um: Floats) -> Floats:
    """Across the gaps: the weights that fall on valid points are scaled to sum to one."""
    weights, valid = gaussian_weights(S_FILTER_UM / PIXEL_UM), np.isfinite(z_um)
    sums, totals = (
        ndimage.convolve1d(np.where(valid, values, 0.0), weights, mode="constant")
        for values in (z_um, 1.0)
    )
    return np.divide(sums, totals, out=np.full(z_um.shape, np.nan), where=valid)


CASES = {"periodic": periodic, "chirp": chirp, "shaft": shaft}
