"""The three cases of Jawaid, Schmidt, Lotz and Seewig: their models, turnfill, and the usual fills.

python -m benchmarks.paper [--only periodic|chirp|shaft] [--seed 0] [--figures FOLDER]
"""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks import paper_models
from benchmarks.measuring import print_table, timed
from benchmarks.paper_cases import CASES, Case, s_filter
from benchmarks.peers import USUAL_FILLS
from benchmarks.published import published_fill
from turnfill import Profile
from turnfill.data.fill import BAND_SIGMAS, Fill
from turnfill.data.types import Floats
from turnfill.flagging.selection import flag
from turnfill.imputation import driver

PUBLISHED, TURNFILL = "published model", "turnfill"
SHOWN_POINTS = {"periodic": 500, "chirp": 400, "shaft": 260}


@dataclass(frozen=True, eq=False)
class Outcome:
    mean_um: Floats
    sigma_um: Floats | None
    sample_um: Floats


def published(case: Case) -> Outcome:
    recipe, given = case.recipe, (case.z_um, case.dx_um)
    if recipe.wavelength_start and recipe.wavelength_end:
        wavelengths = recipe.wavelength_start, recipe.wavelength_end
        return Outcome(*paper_models.generalised_mixture_fill(*given, *wavelengths))
    assert recipe.feed is not None
    fill = paper_models.interpolated_mixture_fill if case.name == "periodic" else published_fill
    return Outcome(*fill(*given, recipe.feed))


def default(case: Case) -> Outcome:
    filled = _turnfill(case, case.z_um)
    return Outcome(filled.mean_um, filled.sigma_um, filled.sample())


def filtered_afterwards(case: Case) -> Outcome:
    """The order in which turnfill itself applies an S-filter."""
    assert case.unfiltered_um is not None
    filled = _turnfill(case, case.unfiltered_um)
    draws = np.array([s_filter(filled.sample(draw)) for draw in range(len(filled.draws_um))])
    return Outcome(s_filter(filled.mean_um), draws.std(axis=0), draws[0])


def _turnfill(case: Case, z_um: Floats) -> Fill:
    return driver.fill(flag(Profile(z_um, case.dx_um), case.recipe), case.recipe)


def _plain(fill: Callable[[Floats], Floats], case: Case) -> Outcome:
    filled = fill(case.z_um)
    return Outcome(filled, None, filled)


def methods(case: Case) -> dict[str, Callable[[Case], Outcome]]:
    chosen: dict[str, Callable[[Case], Outcome]] = {PUBLISHED: published, TURNFILL: default}
    if case.unfiltered_um is not None:
        chosen["turnfill, filtered afterwards"] = filtered_afterwards
    return chosen | {name: partial(_plain, fill) for name, fill in USUAL_FILLS.items()}


def figures_of(case: Case, outcome: Outcome) -> list[object]:
    gaps, truth = np.isnan(case.z_um), case.truth_um
    error, edges = (outcome.mean_um - truth)[gaps], np.diff(gaps)
    coverage = ""
    if outcome.sigma_um is not None:
        coverage = f"{np.mean(np.abs(error) <= BAND_SIGMAS * outcome.sigma_um[gaps]):.0%}"
    seam = _rms(np.diff(outcome.sample_um)[edges]) / _rms(np.diff(truth)[edges])
    filled, true = (np.abs(z_um - z_um.mean()) for z_um in (outcome.sample_um, truth))
    ra, rq = filled.mean() / true.mean() - 1, _rms(filled) / _rms(true) - 1
    return [_rms(error), coverage, f"{seam:.2f}", f"{ra:+.1%}", f"{rq:+.1%}"]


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
        sample = np.where(np.convolve(gaps, [1, 1, 1], "same"), outcome.sample_um[shown], np.nan)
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
    parser.add_argument("--seed", type=int, default=0)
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
            rows.append([method, *figures_of(case, outcomes[method]), f"{seconds:.2f}"])
        title = f"{name}: {np.isnan(case.z_um).sum()} of {len(case.z_um)} points hidden"
        print_table(title, ["Fill", "Error µm", "Coverage", "Seam", "Ra", "Rq", "CPU s"], rows)
        draw(case, outcomes, options.figures / f"paper-{name}.png")


if __name__ == "__main__":
    main()
