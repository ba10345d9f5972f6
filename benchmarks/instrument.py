"""Simulated parts behind a prefilter or blurring optics, and the calibration of those optics.

python -m benchmarks.instrument [--seeds 6]
"""

import argparse

import numpy as np
from scipy import fft

from benchmarks.measuring import print_table, timed
from benchmarks.paper_cases import S_FILTER_UM, s_filter
from benchmarks.peers import classical_fills
from turnfill import Profile, Recipe
from turnfill.calibrating import calibrate
from turnfill.correlograms import evaluate_array
from turnfill.data.fill import BAND_SIGMAS, Fill
from turnfill.data.flagged import Flagged
from turnfill.data.types import Floats
from turnfill.flagging.selection import flag
from turnfill.imputation import driver
from turnfill.simulation import Interferometer, chirp_profile, flank_mask, turned_surface
from turnfill.simulation.surfaces import PIXEL_UM

POINTS, FEED_UM, LIMIT_UM = 1592, 50.0, 12.0
PEERS = classical_fills(FEED_UM / PIXEL_UM).values()
AMPLITUDE_UM = 0.1
SWEEP = Recipe(wavelength_start="10 um", wavelength_end="100 um")


def scanned_standard(limit_um: float, seed: int) -> Flagged:
    """A shallow chirp, from the fringes of the virtual interferometer."""
    z_um, dx_um = chirp_profile(seed=seed)
    z_um *= AMPLITUDE_UM / 2.5  # its defects too
    scan = Interferometer(lateral_period_limit_um=limit_um).scan(z_um, dx_um, seed=seed)
    found = evaluate_array(scan.intensity, scan.scan_step_um)
    lost = found.intensity_variation[0] < 6
    return flag(Profile(np.where(lost, np.nan, found.z_um[0]), dx_um), SWEEP)


def _fills(export: Floats, **keys: str) -> tuple[Fill, Fill, float]:
    """With the keys and without, and the ratio of their times."""
    recipes = Recipe(feed=f"{FEED_UM} um", **keys), Recipe(feed=f"{FEED_UM} um")
    flagged = flag(Profile(export, PIXEL_UM), recipes[1])
    (told, told_seconds), (untold, seconds) = (timed(driver.fill, flagged, r) for r in recipes)
    return told, untold, told_seconds / seconds


def _nm(errors: Floats) -> float:
    return 1000 * float(np.sqrt(np.mean(errors**2)))


def filtered(seed: int) -> list[float]:
    """Scored in the gaps, against the complete export."""
    surface = turned_surface(POINTS, seed=seed)
    hidden, truth = flank_mask(surface, FEED_UM / PIXEL_UM, seed=seed), s_filter(surface)
    export = s_filter(np.where(hidden, np.nan, surface))
    told, untold, slower = _fills(export, prefilter=f"{S_FILTER_UM} um")
    peer = min(_nm((fill(export) - truth)[hidden]) for fill in PEERS)
    ours, without = ((each.mean_um - truth)[hidden] for each in (told, untold))
    inside = np.abs(ours) <= BAND_SIGMAS * told.sigma_um[hidden]
    return [_nm(ours), _nm(without), peer, inside.mean(), slower]


def blurred(seed: int) -> list[float]:
    """Scored at every point, against the surface. The peers get the best Wiener filter."""
    truth = turned_surface(POINTS, seed=seed)
    export = Interferometer(lateral_period_limit_um=LIMIT_UM).blurred(truth, PIXEL_UM)
    export += 0.005 * np.random.default_rng(seed).standard_normal(POINTS)
    export[flank_mask(truth, FEED_UM / PIXEL_UM, 0.25, seed=seed)] = np.nan
    told, untold, slower = _fills(export, lateral_period_limit=f"{LIMIT_UM} um")
    gain = 0.5 ** (LIMIT_UM * np.arange(POINTS) / (2 * POINTS * PIXEL_UM)) ** 2
    spectra = [fft.dct(fill(export)) for fill in PEERS]
    peer = min(
        _nm(fft.idct(spectrum * gain * (1 + damping) / (gain**2 + damping)) - truth)
        for spectrum in spectra
        for damping in np.geomspace(1e-4, 1, 9)
    )
    assert told.restored is not None
    errors = told.restored.mean_um - truth
    inside = np.abs(errors) <= BAND_SIGMAS * told.restored.sigma_um
    return [_nm(errors), _nm(untold.mean_um - truth), peer, inside.mean(), slower]


def calibrated(limit_um: float, seeds: range) -> list[object]:
    fits = [calibrate(scanned_standard(limit_um, seed), SWEEP, AMPLITUDE_UM) for seed in seeds]
    errors = [abs(fit.transfer.limit_um / limit_um - 1) for fit in fits]
    lower, upper = np.array([fit.limit_interval_um for fit in fits]).T
    held = f"{((lower <= limit_um) & (limit_um <= upper)).sum()} of {len(fits)}"
    return [f"{limit_um:g}", f"{np.median(errors):.1%}", f"{max(errors):.1%}", held]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=6)
    seeds = range(100, 100 + parser.parse_args().seeds)
    driver.warm_up()
    trials = {"prefilter": filtered, "lateral_period_limit": blurred}
    rows = [[key, *np.mean(list(map(trial, seeds)), axis=0)] for key, trial in trials.items()]
    header = ["Key", "Error nm", "Without it", "Best peer", "Coverage", "Time, × without"]
    print_table(f"{POINTS} points, means over {len(seeds)} seeds", header, rows)
    header = ["Limit µm", "Median error", "Worst", "Intervals that hold"]
    print_table("Calibration", header, [calibrated(limit, seeds) for limit in (10, 15, 25, 40)])


if __name__ == "__main__":
    main()
