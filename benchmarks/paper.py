"""The three cases of Jawaid, Schmidt, Lotz and Seewig: their models, turnfill, and the usual fills.

python -m benchmarks.paper [--only CASE] [--seed 100] [--shafts 8] [--figures FOLDER]
"""

import argparse
import warnings
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks import paper_models
from benchmarks.measuring import print_table, timed
from benchmarks.paper_cases import CASES, Case, shaft
from benchmarks.peers import USUAL_FILLS, classical_fills
from benchmarks.published import published_fill
from turnfill import Profile, Recipe
from turnfill.data.fill import BAND_SIGMAS
from turnfill.data.types import Floats
from turnfill.flagging.selection import flag
from turnfill.imputation import driver

PUBLISHED, TURNFILL = "published model", "turnfill"
COLUMNS = ["Fill", "Error nm", "Coverage", "Seam", "Ra", "Rq"]
SHOWN_POINTS = {"periodic": 500, "chirp": 400, "shaft": 260}


@dataclass(frozen=True, eq=False)
class Outcome:
    mean_um: Floats
    sigma_um: Floats | None
    samples_um: Floats  # the written fill, or rows of which that is the first


def published(case: Case) -> Outcome:
    recipe, given = case.recipe, (case.z_um, case.dx_um)
    if recipe.wavelength_start and recipe.wavelength_end:
        wavelengths = recipe.wavelength_start, recipe.wavelength_end
        return Outcome(*paper_models.generalised_mixture_fill(*given, *wavelengths))
    assert recipe.feed is not None
    fill = paper_models.interpolated_mixture_fill if case.name == "periodic" else published_fill
    return Outcome(*fill(*given, recipe.feed))


def default(case: Case) -> Outcome:
    filled = driver.fill(flag(Profile(case.z_um, case.dx_um), case.recipe), case.recipe)
    samples = np.array([filled.sample(draw) for draw in range(len(filled.draws_um))])
    return Outcome(filled.mean_um, filled.sigma_um, samples)


def untold(case: Case) -> Outcome:
    return default(replace(case, recipe=Recipe(feed=f"{case.recipe.feed} um")))


def _plain(fill: Callable[[Floats], Floats], case: Case) -> Outcome:
    filled = fill(case.z_um)
    return Outcome(filled, None, filled)


def methods(case: Case) -> dict[str, Callable[[Case], Outcome]]:
    chosen: dict[str, Callable[[Case], Outcome]] = {PUBLISHED: published, TURNFILL: default}
    if case.recipe.prefilter:
        chosen["turnfill without `prefilter`"] = untold
    peers = USUAL_FILLS | classical_fills(case.recipe.feed and case.recipe.feed / case.dx_um)
    return chosen | {name: partial(_plain, fill) for name, fill in peers.items()}


def figures_of(case: Case, outcome: Outcome) -> Floats:
    """Error, coverage, seam, Ra and Rq. The last two are medians of the samples, as in a result."""
    gaps, truth, samples = np.isnan(case.z_um), case.truth_um, np.atleast_2d(outcome.samples_um)
    error, edges, coverage = (outcome.mean_um - truth)[gaps], np.diff(gaps), np.nan
    if outcome.sigma_um is not None:
        coverage = float(np.mean(np.abs(error) <= BAND_SIGMAS * outcome.sigma_um[gaps]))
    seam = _rms(np.diff(samples[0])[edges]) / _rms(np.diff(truth)[edges])
    ra = np.median(np.abs(samples.T - samples.mean(axis=1)).mean(axis=0))
    ra /= np.abs(truth - truth.mean()).mean()
    rq = np.median(samples.std(axis=1)) / truth.std()
    return np.array([1000 * _rms(error), coverage, seam, ra - 1, rq - 1])


def _cells(figures: Floats, sign: str = "+") -> list[str]:
    error, coverage, seam, ra, rq = figures
    held = "" if np.isnan(coverage) else f"{coverage:.0%}"
    return [f"{error:.4g}", held, f"{seam:.2f}", f"{ra:{sign}.1%}", f"{rq:{sign}.1%}"]


def many_shafts(seeds: range) -> None:
    """One surface says little about a band. The published model is too slow for this."""
    found = defaultdict(list)
    for case in map(shaft, seeds):
        for method, fill in methods(case).items():
            if method != PUBLISHED:
                found[method].append(np.abs(figures_of(case, fill(case))))
    rows = [
        [method, *_cells(np.mean(each, axis=0), ""), f"{np.array(each)[:, -2:].max():.1%}"]
        for method, each in found.items()
    ]
    print_table(f"{len(seeds)} shafts, mean sizes", [*COLUMNS, "Worst Ra or Rq"], rows)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def draw(case: Case, outcomes: dict[str, Outcome], path: Path) -> None:
    """The stretch with the most gaps, as each model fills it."""
    gaps, count = np.isnan(case.z_um), SHOWN_POINTS[case.name]
    first = int(np.convolve(gaps, np.hanning(count) + 1, "valid").argmax())
    shown = slice(first, first + count)
    x_um, gaps = (np.arange(len(gaps)) * case.dx_um)[shown], gaps[shown]
    figure = Figure(figsize=(8, 4), dpi=100, layout="constrained")
    panels = figure.subplots(2, sharex=True, sharey=True)
    for axes, name in zip(panels, (PUBLISHED, TURNFILL), strict=True):
        outcome = outcomes[name]
        assert outcome.sigma_um is not None
        mean, reach = outcome.mean_um[shown], BAND_SIGMAS * outcome.sigma_um[shown]
        axes.fill_between(x_um, mean - reach, mean + reach, color="#f5c9a0", label="95 % band")
        axes.plot(x_um, case.truth_um[shown], color="0.45", linewidth=0.8, label="truth")
        sample = np.atleast_2d(outcome.samples_um)[0, shown]
        sample = np.where(np.convolve(gaps, [1, 1, 1], "same"), sample, np.nan)
        axes.plot(x_um, sample, color="#d55e00", linewidth=1, label="sample")
        axes.plot(x_um, case.z_um[shown], ".", color="#0072b2", markersize=3, label="valid")
        axes.set_title(name, loc="left", fontsize=10)
        axes.set_ylabel("z / µm")
    panels[1].set_xlabel("x / µm")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=4)
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=CASES)
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--shafts", type=int, default=8, help="how many to take the mean of")
    parser.add_argument("--figures", type=Path, default=Path("build"), help="default: build")
    options = parser.parse_args()
    options.figures.mkdir(parents=True, exist_ok=True)
    warnings.filterwarnings("ignore", module="linear_operator")
    driver.warm_up()
    for name in [options.only] if options.only else CASES:
        case = CASES[name](options.seed)
        outcomes, rows = {}, []
        for method, fill in methods(case).items():
            outcomes[method], seconds = timed(fill, case)
            rows.append([method, *_cells(figures_of(case, outcomes[method])), f"{seconds:.2f}"])
        title = f"{name}: {np.isnan(case.z_um).sum()} of {len(case.z_um)} points hidden"
        print_table(title, [*COLUMNS, "CPU s"], rows)
        draw(case, outcomes, options.figures / f"paper-{name}.png")
        if name == "shaft" and options.shafts:
            many_shafts(range(options.seed, options.seed + options.shafts))


if __name__ == "__main__":
    main()
