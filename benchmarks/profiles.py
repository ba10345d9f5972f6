"""Error, coverage, time and memory of the profile models, beside the best classical fill.

python -m benchmarks.profiles [--folder DIR] [--only PART ...]
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil

from benchmarks import peers, profile_cases
from benchmarks.measuring import in_fresh_process, peak_megabytes, print_table, timed
from benchmarks.profile_cases import FIRST_SEED, Case
from turnfill.data.flagged import Flag
from turnfill.data.types import Floats
from turnfill.imputation.driver import warm_up
from turnfill.simulation import artefacts

SEEDS = range(FIRST_SEED, FIRST_SEED + 5)


def accuracy(folder: Path | None) -> None:
    cases = [case for seed in SEEDS for case in profile_cases.simulated(seed)]
    for whole in profile_cases.measured(folder) if folder else ():
        for seed in SEEDS:
            cases += profile_cases.masked(whole, seed)
    by_surface = defaultdict(list)
    for case in cases:
        by_surface[case.surface].append(case)
    print_table(
        "RMS error at hidden points in µm (geometric mean over masks)",
        ["Surface", "turnfill", "Best peer", "Ratio", "Most often", "% in the band"],
        ([surface, *_accuracy(masks)] for surface, masks in by_surface.items()),
    )


def _accuracy(cases: list[Case]) -> list[object]:
    errors, coverages, winners = [], [], Counter[str]()
    for case in cases:
        result = case.impute()
        name, filled = peers.best_fill(case.gappy, case.truth, case.points_per_mark)
        errors.append([case.error(result.mean_um), case.error(filled)])
        coverages.append(case.coverage(result.lower_um, result.upper_um))
        winners[name.removeprefix("short ")] += 1
    ours, theirs = np.exp(np.log(errors).mean(axis=0)).tolist()
    usual = winners.most_common(1)[0][0]
    return [ours, theirs, f"{ours / theirs:.2f}", usual, round(100 * np.mean(coverages))]


def _seconds(points: int) -> tuple[list[float], float]:
    """Of turnfill and of autoregressive filling, and the megabytes of one job."""
    cases = [profile_cases.turned(points, seed) for seed in SEEDS[: 5 if points < 50_000 else 1]]
    warm_up()
    idle = psutil.Process().memory_info().rss / 1e6
    ours = [timed(case.impute)[1] for case in cases]
    job = peak_megabytes() - idle
    peer = peers.classical_fills(cases[0].points_per_mark)["autoregressive"]
    theirs = [timed(peer, case.gappy)[1] for case in cases]
    return [float(np.median(ours)), float(np.median(theirs))], job


def speed(_: Path | None) -> None:
    rows = []
    for points in (profile_cases.POINTS, 10 * profile_cases.POINTS, 100_000):
        (seconds, job), _seconds_in_all, peak = in_fresh_process(_seconds, points)
        rows.append([points, *seconds, round(job), round(peak)])
    header = ["Points", "turnfill s", "Autoregressive s", "MB for the job", "MB in all"]
    print_table(
        "CPU time with 39 % hidden, texture included, each size in a fresh process", header, rows
    )


def outliers(folder: Path | None) -> None:
    spoilers: dict[str, Callable[..., Floats]] = {
        "Spikes": artefacts.with_spikes,
        "Batwings": artefacts.with_batwings,
        "Runs off by a fringe": artefacts.with_fringe_errors,
    }
    rows: list[list[object]] = []
    for name, spoil in spoilers.items():
        counts = np.zeros(4)
        for seed in range(FIRST_SEED, FIRST_SEED + 20):
            case = profile_cases.turned(seed=seed)
            z_um = spoil(case.gappy, 8, seed=seed)
            spoiled = np.abs(z_um - case.gappy) > 0
            found = case.impute(z_um, detect_outliers=True).flag == Flag.OUTLIER
            clean = ~spoiled & ~case.hidden
            counts += [found[spoiled].sum(), spoiled.sum(), found[clean].sum(), clean.sum()]
        rows.append([name, int(counts[1]), *(100 * counts[::2] / counts[1::2]).tolist()])
    header = ["Artefact", "Points", "% found", "% of the other points flagged"]
    print_table("Simulated artefacts, 39 % hidden", header, rows)

    rows = []
    for whole in profile_cases.measured(folder) if folder else ():
        cases = whole, next(profile_cases.masked(whole, FIRST_SEED))
        flags = [case.impute(detect_outliers=True).flags for case in cases]
        shares = [100 * each["outlier"] / (each["outlier"] + each["valid"]) for each in flags]
        rows.append([whole.surface, *shares])
    if rows:
        print_table("% of valid points flagged", ["Profile", "As measured", "39 % hidden"], rows)


PARTS: dict[str, Callable[[Path | None], None]] = {
    "accuracy": accuracy,
    "speed": speed,
    "outliers": outliers,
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
