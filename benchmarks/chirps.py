"""The chirp model on simulated standards, beside the best classical fill of each.

python -m benchmarks.chirps [--seeds 6]
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks.measuring import print_table, timed
from benchmarks.peers import autoregressive, classical_fills
from turnfill import Profile, Recipe
from turnfill.data.fill import BAND_SIGMAS
from turnfill.data.types import Floats
from turnfill.flagging.selection import flag
from turnfill.imputation import driver
from turnfill.simulation import chirp_profile, flank_mask, rough_surface

POINTS = 1217


@dataclass(frozen=True)
class Standard:
    make: Callable[[int], tuple[Floats, float]]
    stated_um: tuple[float, float] = (10, 100)
    hidden: float = 0.34


def ideal(seed: int) -> tuple[Floats, float]:
    return chirp_profile(POINTS, seed=seed)


def measured(seed: int, scatter: float = 0.0) -> tuple[Floats, float]:
    """With roughness of 30 nm, noise of 10 nm and a tilt."""
    z_um, dx_um = chirp_profile(POINTS, scatter=scatter, seed=seed)
    z_um += rough_surface(POINTS, dx_um, rq_um=0.03, correlation_um=5, seed=seed)
    noise = 0.01 * np.random.default_rng(seed).standard_normal(POINTS)
    return z_um + noise + np.linspace(0, 3, POINTS), dx_um


def falling(seed: int) -> tuple[Floats, float]:
    z_um, dx_um = measured(seed)
    return z_um[::-1], dx_um


STANDARDS = {
    "The paper's, with no noise": Standard(ideal),
    "Rough, noisy and tilted": Standard(measured),
    "Falling": Standard(falling, (100, 10)),
    "Stated as 12 to 80 µm": Standard(measured, (12, 80)),
    "Stated as 8 to 120 µm": Standard(measured, (8, 120)),
    "60 % hidden": Standard(measured, hidden=0.6),
    "Each period 7 % off the law": Standard(lambda seed: measured(seed, scatter=0.07)),
}


def trial(standard: Standard, seed: int) -> list[float]:
    truth, dx_um = standard.make(seed)
    hidden = flank_mask(truth, 30 / dx_um, standard.hidden, seed=seed)
    gappy = np.where(hidden, np.nan, truth)
    start, end = (f"{length} um" for length in standard.stated_um)
    recipe = Recipe(model="chirp", wavelength_start=start, wavelength_end=end)
    filled, seconds = timed(driver.fill, flag(Profile(gappy, dx_um), recipe), recipe)
    peers = classical_fills() | {"long": partial(autoregressive, order=round(90 / dx_um))}
    fills = [filled.mean_um, *(peer(gappy) for peer in peers.values())]
    ours, *others = (1000 * np.sqrt(np.mean((fill - truth)[hidden] ** 2)) for fill in fills)
    inside = np.abs(filled.mean_um - truth) <= BAND_SIGMAS * filled.sigma_um
    return [ours, min(others), inside[hidden].mean(), bool(filled.reasons), seconds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=6)
    seeds = range(100, 100 + parser.parse_args().seeds)
    driver.warm_up()
    rows = [
        [name, *np.mean([trial(standard, seed) for seed in seeds], axis=0)]
        for name, standard in STANDARDS.items()
    ]
    header = ["Chirp", "Error nm", "Best peer nm", "Coverage", "Review", "CPU s"]
    print_table(f"{POINTS} points, means over {len(seeds)} seeds", header, rows)


if __name__ == "__main__":
    main()
