"""Error, coverage, time and memory of the profile models, beside their peers.

python -m benchmarks.profiles [--folder DIR] [--only PART ...]
"""

import argparse
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks import peers, profile_cases, profile_safeguards
from benchmarks.measuring import in_fresh_process, print_table, timed
from benchmarks.published import published_fill
from turnfill.data.fill import BAND_SIGMAS
from turnfill.imputation.driver import warm_up

SEEDS = range(3)
PEERS = {"linear": peers.linear, "PCHIP": peers.pchip, "kriging": peers.kriging}


def accuracy(folder: Path | None) -> None:
    cases = [case for seed in SEEDS for case in profile_cases.simulated(seed)]
    for whole in profile_cases.measured(folder) if folder else ():
        for seed in SEEDS:
            cases += profile_cases.masked(whole, seed)
    errors, coverages = defaultdict(list), defaultdict(list)
    for case in cases:
        result = case.impute()
        fills = [result.mean_um, *(peer(case.gappy) for peer in PEERS.values())]
        errors[case.surface].append([case.error(fill) for fill in fills])
        coverages[case.surface].append(case.coverage(result.lower_um, result.upper_um))
    rows = [
        [surface, *np.exp(np.log(values).mean(axis=0)).tolist(), float(np.mean(coverages[surface]))]
        for surface, values in errors.items()
    ]
    header = ["Surface", "turnfill", *PEERS, "Coverage"]
    print_table("RMS error at hidden points in µm (geometric mean over masks)", header, rows)


def speed(folder: Path | None) -> None:
    """The published recipe takes a minute a trace, so it gets one mask of each surface."""
    cases = [profile_cases.turned()]
    for whole in profile_cases.measured(folder) if folder else ():
        if whole.feed_um and len(whole.truth) <= profile_cases.POINTS:
            cases.append(next(profile_cases.masked(whole, seed=0)))
    rows = []
    for case in cases:
        data = case.gappy, case.dx_um, case.feed_um
        timed(published_fill, *data, 1)
        results = [case.impute() for _ in range(6)][1:]
        (mean, sigma, _), theirs = timed(published_fill, *data)
        ours, result = float(np.median([each.fit_seconds for each in results])), results[0]
        band = mean - BAND_SIGMAS * sigma, mean + BAND_SIGMAS * sigma
        row = [case.surface, len(case.truth), ours, theirs, theirs / ours]
        row += [case.error(result.mean_um), case.error(mean)]
        rows.append([*row, case.coverage(result.lower_um, result.upper_um), case.coverage(*band)])
    header = ["Surface", "Points", "turnfill s", "Published s", "Times faster"]
    header += ["Error µm", "Published", "Coverage", "Published"]
    print_table("Beside the published recipe, 39 % hidden", header, rows)


def _one_fit(points: int) -> tuple[float, float, float]:
    warm_up()
    if not points:
        return 0.0, 0.0, 0.0
    case = profile_cases.turned(points)
    result = min((case.impute() for _ in range(2)), key=lambda each: each.fit_seconds)
    return result.fit_seconds, timed(peers.kriging, case.gappy)[1], case.error(result.mean_um)


def growth(_: Path | None) -> None:
    idle = in_fresh_process(_one_fit, 0)[2]
    rows = []
    for points in (1600, 16_000, 100_000):
        figures, _seconds, peak = in_fresh_process(_one_fit, points)
        rows.append([points, *figures, peak, peak - idle])
    header = ["Points", "turnfill s", "Kriging s", "Error µm", "Peak MB", "MB above idle"]
    print_table("Growth with size, each in a fresh process", header, rows)


PARTS: dict[str, Callable[[Path | None], None]] = {
    "accuracy": accuracy,
    "speed": speed,
    "growth": growth,
    "check": profile_safeguards.self_check,
    "outliers": profile_safeguards.outliers,
    "fringes": profile_safeguards.weak_fringes,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--folder", type=Path, help="complete profiles of your own, as CSV")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    arguments = parser.parse_args()
    warm_up()
    for name in arguments.only:
        PARTS[name](arguments.folder)


if __name__ == "__main__":
    main()
