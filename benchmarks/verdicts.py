"""How many bad parts pass and how many good ones, by kind of gap, beside the best classical fill.

python -m benchmarks.verdicts [--parts N] [--only WORD ...]
"""

import argparse
import tempfile
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from benchmarks import peers
from benchmarks.measuring import print_table
from benchmarks.profile_cases import FIRST_SEED
from benchmarks.verdict_cases import EXCESS, KINDS, ROOM, Part

SHARES = (
    "Points lost",
    "Bad pass",
    "Peer: bad pass",
    "Good pass",
    "Peer: good pass",
    "Intervals hold",
)


def figures(parts: Iterable[Part]) -> list[object]:
    """The SHARES in per cent, and the error in the gaps over the peer's. A classical fill has no
    interval, so it passes whenever its value keeps the limit."""
    shares: dict[str, list[float]] = defaultdict(list)
    ratios = []
    for part in parts:
        good, z_um = part.as_good(), part.flagged.z_um
        _, filled = peers.best_fill(z_um, part.truth, part.feed_um / part.measured.dx_um)
        theirs, lost = part.values(filled), np.isnan(z_um)
        shares["Points lost"].append(lost.mean())
        shares["Bad pass"] += [result.verdict == "pass" for result in part.as_bad()]
        shares["Peer: bad pass"] += [_keeps(theirs, limits) for limits in part.bad_limits]
        shares["Good pass"].append(good.verdict == "pass")
        shares["Peer: good pass"].append(_keeps(theirs, part.good_limits))
        for name, true in part.true_values.items():
            # Even a measured peak is off by the instrument's noise, which no interval covers.
            lower, upper = 0.998 * good.texture[name]["lower"], 1.002 * good.texture[name]["upper"]
            shares["Intervals hold"].append(lower <= true <= upper)
        ours, best = (np.linalg.norm((z - part.truth)[lost]) for z in (good.mean_um, filled))
        ratios.append(ours / best)
    ratio = np.exp(np.mean(np.log(ratios)))
    return [*(round(100 * np.mean(shares[name])) for name in SHARES), f"{ratio:.2f}"]


def _keeps(values: dict[str, float], limits: dict[str, float]) -> bool:
    return all(values[name] <= limit for name, limit in limits.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--parts", type=int, default=20, help="of each kind")
    parser.add_argument("--seed", type=int, default=FIRST_SEED, help="of the first part")
    parser.add_argument("--only", nargs="+", default=[""], help="words in the kinds' names")
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.parts)
    with tempfile.TemporaryDirectory() as masters:
        rows = [
            [name, *figures(kind.part(seed, Path(masters)) for seed in seeds)]
            for name, kind in KINDS.items()
            if any(word.lower() in name.lower() for word in arguments.only)
        ]
    title = (
        f"In %. A bad part is {EXCESS:g} times its limit; a good part's limit is {ROOM:g} times it"
    )
    print_table(title, ["Simulated parts", *SHARES, "Error ratio"], rows)


if __name__ == "__main__":
    main()
