"""What the self check, outlier detection and the weighting of weak fringes achieve."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

import turnfill
from benchmarks import profile_cases
from benchmarks.measuring import print_table
from benchmarks.profile_cases import POINTS, Case
from turnfill.data.flagged import Flag
from turnfill.data.types import Floats
from turnfill.simulation import Interferometer, artefacts, write_export


def self_check(_: Path | None) -> None:
    """Bad fits are provoked: marks are missing, and the model or the surface cannot tell them."""

    def gaps_of_two_marks(seed: int) -> Case:
        return replace(profile_cases.turned(seed=seed), hidden=np.arange(POINTS) % 300 > 214)

    def shuffled(seed: int) -> turnfill.Result:
        case = gaps_of_two_marks(seed)
        pieces = np.split(case.truth, np.sort(np.random.default_rng(seed).choice(POINTS, 50)))
        order = np.random.default_rng(seed).permutation(len(pieces))
        return replace(case, truth=np.concatenate([pieces[k] for k in order])).impute()

    kinds: dict[str, tuple[int, Callable[[int], turnfill.Result]]] = {
        "Good: 20 to 60 % hidden": (
            100,
            lambda seed: profile_cases.turned(seed=seed, share=0.2 + 0.1 * (seed % 5)).impute(),
        ),
        "Good: gaps of two marks": (20, lambda seed: gaps_of_two_marks(seed).impute()),
        "Bad: the same with the rough model": (
            20,
            lambda seed: gaps_of_two_marks(seed).impute(model="rough"),
        ),
        "Bad: the same with marks out of step": (20, shuffled),
    }
    rows = []
    for name, (count, attempt) in kinds.items():
        results = [attempt(seed) for seed in range(count)]
        failed = sum(result.check is not None and not result.check.passed for result in results)
        rows.append([name, count, failed, sum(result.status == "review" for result in results)])
    print_table(
        "The self check, on simulated parts", ["Fits", "Parts", "Failed", "For review"], rows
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
        for seed in range(100, 120):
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
        cases = whole, next(profile_cases.masked(whole, seed=0))
        flags = [case.impute(detect_outliers=True).flags for case in cases]
        shares = [100 * each["outlier"] / (each["outlier"] + each["valid"]) for each in flags]
        rows.append([whole.surface, *shares])
    if rows:
        print_table("% of valid points flagged", ["Profile", "As measured", "39 % hidden"], rows)


def weak_fringes(_: Path | None) -> None:
    rows = []
    for noise in (0.6, 1.0, 2.0):
        # The threshold of test 1 follows the noise, as a metrologist would set it.
        recipe = turnfill.Recipe(feed="50 um", min_intensity_variation=10 * noise)
        figures = []
        for seed in range(12):
            with tempfile.TemporaryDirectory() as folder:
                instrument = Interferometer(noise=noise)
                export = write_export(
                    Path(folder), "part", "table", seed=seed, instrument=instrument
                )
                profile = turnfill.read(export.path)
            for given in (replace(profile, envelope_amplitude=None), profile):
                result = turnfill.impute(given, recipe)
                case = Case("", export.truth_um, result.flag != Flag.VALID, export.dx_um, None)
                figures += [
                    case.error(result.mean_um),
                    case.coverage(result.lower_um, result.upper_um),
                ]
        rows.append([noise, *np.reshape(figures, (-1, 4)).mean(axis=0).tolist()])
    header = ["Camera noise", "Even: error µm", "Coverage", "Weighted: error µm", "Coverage"]
    print_table("Weak fringes, on the virtual interferometer", header, rows)
