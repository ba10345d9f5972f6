"""Do the texture intervals hold the gap-free value, and how do other ways with gaps compare?

python -m benchmarks.roughness [--parts 200] [--maps 0] [--profiles FOLDER]
"""

import argparse
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.signal import fftconvolve

from benchmarks.measuring import print_table, timed
from benchmarks.peers import Peer, classical_fills, linear
from turnfill import HeightMap, Profile, Recipe, impute, read
from turnfill.data.fill import Fill
from turnfill.data.flagged import Flagged
from turnfill.data.types import Floats, Mask
from turnfill.flagging.selection import flag
from turnfill.imputation.driver import fill, warm_up
from turnfill.pipeline import build_result
from turnfill.results.result import Result
from turnfill.simulation import Turning, flank_mask, turned_surface
from turnfill.simulation.surfaces import PIXEL_UM
from turnfill.texture.filters import gaussian_weights
from turnfill.texture.plan import section_window
from turnfill.texture.standards import by_spacing

PROFILE_PARAMETERS, MAP_PARAMETERS = ("Ra", "Rq", "Rz"), ("Sa", "Sq", "Sz")
PEERS = ("linear", "PCHIP", "spline", "kriging", "autoregressive")
MASKS_PER_PROFILE = 10
FIRST_PART = 1000  # the models were not tuned on these seeds


@dataclass(frozen=True)
class Part:
    group: str
    truth: Floats
    hidden: Mask
    dx_um: float
    recipe: Recipe

    @property
    def gappy(self) -> Floats:
        return np.where(self.hidden, np.nan, self.truth)

    def flagged(self, z_um: Floats) -> Flagged:
        step = self.dx_um
        measurement = Profile(z_um, step) if z_um.ndim == 1 else HeightMap(z_um, step, step)
        return flag(measurement, self.recipe)


@dataclass(frozen=True)
class Trial:
    group: str
    result: Result
    true: dict[str, float]
    peers: dict[str, dict[str, float]]
    texture_seconds: float


def simulated(count: int, shape: tuple[int, ...]) -> Iterator[Part]:
    """Each with its own feed, tool, wear and share of hidden flanks."""
    for seed in range(FIRST_PART, FIRST_PART + count):
        rng = np.random.default_rng(seed)
        turning = Turning(
            feed_um=round(rng.uniform(30, 120)),
            nose_radius_um=float(rng.choice([200, 400, 800])),
            wear=rng.uniform(0.02, 0.1),
            jitter=rng.uniform(0.005, 0.02),
            roughness=rng.uniform(0.015, 0.05),
        )
        truth = turned_surface(shape, turning=turning, seed=seed)
        hidden = flank_mask(truth, turning.feed_um / PIXEL_UM, rng.uniform(0.2, 0.5), seed=seed)
        extent = "map" if len(shape) == 2 else "profile"
        recipe = Recipe(feed=f"{turning.feed_um} um", extent=extent)
        yield Part("simulated", truth, hidden, PIXEL_UM, recipe)


def measured(folder: Path) -> Iterator[Part]:
    """Each profile under several masks. The feed is the spacing that turnfill finds in it."""
    for path in sorted(folder.glob("*.csv")):
        profile = read(path)
        truth, dx_um = _longest_complete_stretch(profile.z_um), profile.dx_um
        nearly_whole = np.where(np.arange(len(truth)) == len(truth) // 2, np.nan, truth)
        feed = impute(Profile(nearly_whole, dx_um)).model["feed_um"]
        # A trace that is short for its marks is given the longest nesting index that it holds.
        nesting = min(by_spacing(feed).l_um or 0.0, len(truth) * dx_um / 2)
        recipe = Recipe(feed=feed and f"{feed} um", l_filter=f"{nesting} um")
        for seed in range(MASKS_PER_PROFILE):
            hidden = flank_mask(truth, feed / dx_um if feed else 30, seed=seed)
            yield Part(path.stem, truth, hidden, dx_um, recipe)


def _longest_complete_stretch(z_um: Floats) -> Floats:
    pieces = np.split(z_um, np.flatnonzero(np.isnan(z_um)))
    return max((piece[np.isfinite(piece)] for piece in pieces), key=len)


def attempt(part: Part) -> Trial:
    flagged = part.flagged(part.gappy)
    filled, fit_seconds = timed(fill, flagged, part.recipe)
    result, texture_seconds = timed(build_result, flagged, part.recipe, filled, fit_seconds)
    fills: dict[str, Peer] = {"linear": linear}
    if part.truth.ndim == 1:
        fills = classical_fills(part.recipe.feed and part.recipe.feed / part.dx_um)
    peers = {"gaps left out": _leaving_gaps_out(part.gappy, result)}
    for name in filter(fills.__contains__, PEERS):
        heights = np.where(
            part.hidden, np.apply_along_axis(fills[name], -1, part.gappy), part.truth
        )
        peers[name] = _of_complete(heights, part)
    return Trial(part.group, result, _of_complete(part.truth, part), peers, texture_seconds)


def _of_complete(z_um: Floats, part: Part) -> dict[str, float]:
    flagged = part.flagged(z_um)
    nothing = np.empty((1, 0))
    unfilled = Fill(flagged.flags, z_um, np.zeros_like(z_um), nothing, {}, 0.0, 0.0)
    texture = build_result(flagged, part.recipe, unfilled, 0.0).texture
    return {name: interval["value"] for name, interval in texture.items()}


def _leaving_gaps_out(z_um: Floats, result: Result) -> dict[str, float]:
    """The form, the filter and the parameters, each over the valid points alone."""
    valid = np.isfinite(z_um)
    design = np.c_[np.ones(valid.sum()), np.argwhere(valid)]
    heights = np.zeros(z_um.shape)
    heights[valid] = z_um[valid] - design @ np.linalg.lstsq(design, z_um[valid])[0]
    if z_um.ndim == 2:
        names, sections = MAP_PARAMETERS, [heights[valid]]
    else:
        nesting = result.evaluation["l_filter_um"] / result.dx_um
        weights = gaussian_weights(nesting)
        sums, totals = (fftconvolve(values, weights, "same") for values in (heights, 1.0 * valid))
        heights[valid] -= sums[valid] / totals[valid]
        window, count = section_window(len(z_um), nesting)
        pieces = np.array_split(np.where(valid, heights, np.nan)[window], count)
        names, sections = PROFILE_PARAMETERS, [piece[np.isfinite(piece)] for piece in pieces]
    kept = np.concatenate(sections)
    height = np.mean([np.ptp(section) for section in sections if len(section)])
    values = np.abs(kept).mean(), np.sqrt(np.mean(kept**2)), height
    return dict(zip(names, map(float, values), strict=True))


def _row(trials: list[Trial], name: str) -> list[object]:
    true = np.array([trial.true[name] for trial in trials])
    value, lower, upper = np.array([list(t.result.texture[name].values()) for t in trials]).T
    peers = [np.array([trial.peers[peer][name] for trial in trials]) for peer in trials[0].peers]
    shares = [
        np.mean((lower <= true) & (true <= upper)),
        np.mean(true < lower),
        np.mean(true > upper),
    ]
    sizes = [(upper - lower) / true, *(np.abs(found / true - 1) for found in (value, *peers))]
    return [
        name,
        len(trials),
        *(f"{100 * share:.1f} %" for share in shares),
        *(f"{100 * size.mean():.2f} %" for size in sizes),
    ]


def report(title: str, parts: Iterable[Part], names: tuple[str, ...]) -> None:
    trials = [attempt(part) for part in parts]
    groups = defaultdict(list)
    for trial in trials:
        groups[trial.group].append(trial)
    if len(groups) > 1:
        groups["all"] = trials
    header = ["Parts", "Parameter", "Trials", "Held", "Truth below", "Truth above", "Width"]
    header += [f"Error, {way}" for way in ("turnfill", *trials[0].peers)]
    rows = [[group, *_row(members, name)] for group, members in groups.items() for name in names]
    print_table(f"{title}. Width and mean error are shares of the gap-free value.", header, rows)
    fit = np.mean([trial.result.fit_seconds for trial in trials])
    texture = np.mean([trial.texture_seconds for trial in trials])
    reviews = sum(trial.result.status == "review" for trial in trials)
    print(
        f"\n{reviews} were for review. Mean CPU time: fit {fit:.3f} s, texture and verdict "
        f"{texture:.3f} s, which adds {100 * texture / fit:.0f} %."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", type=int, default=200, help="how many simulated profiles")
    parser.add_argument("--maps", type=int, default=0, help="how many simulated maps")
    parser.add_argument("--profiles", type=Path, help="a folder of complete profiles, as CSV")
    arguments = parser.parse_args()
    if arguments.profiles and not any(arguments.profiles.glob("*.csv")):
        parser.error(f"{arguments.profiles} holds no CSV file")
    warm_up()
    if arguments.parts:
        report("Profiles of 1592 points", simulated(arguments.parts, (1592,)), PROFILE_PARAMETERS)
    if arguments.maps:
        report("Maps of 200 × 400 points", simulated(arguments.maps, (200, 400)), MAP_PARAMETERS)
    if arguments.profiles:
        report("Measured profiles, 39 % hidden", measured(arguments.profiles), PROFILE_PARAMETERS)


if __name__ == "__main__":
    main()
