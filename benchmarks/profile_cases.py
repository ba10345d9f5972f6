"""Complete profiles with points hidden, so that a fill can be compared with the truth."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import turnfill
from turnfill.data.types import Floats, Mask
from turnfill.simulation import (
    flank_mask,
    mark_mask,
    periodic_profile,
    rough_surface,
    turned_surface,
)
from turnfill.simulation.surfaces import PIXEL_UM

POINTS = 1592  # a row of the paper's instrument
FEED_UM = 50.0
FIRST_SEED = 1000  # the models are tuned and tested on lower ones only


@dataclass(frozen=True)
class Case:
    surface: str
    truth: Floats
    hidden: Mask
    dx_um: float
    feed_um: float | None

    @property
    def gappy(self) -> Floats:
        return np.where(self.hidden, np.nan, self.truth)

    @property
    def points_per_mark(self) -> float | None:
        return self.feed_um and self.feed_um / self.dx_um

    def impute(self, z_um: Floats | None = None, **recipe: object) -> turnfill.Result:
        settings = {"feed": self.feed_um and f"{self.feed_um} um", **recipe}
        profile = turnfill.Profile(self.gappy if z_um is None else z_um, self.dx_um)
        return turnfill.impute(profile, turnfill.Recipe(**settings))

    def error(self, mean_um: Floats) -> float:
        return float(np.sqrt(np.nanmean((mean_um - self.truth)[self.hidden] ** 2)))

    def coverage(self, lower_um: Floats, upper_um: Floats) -> float:
        inside = (lower_um <= self.truth) & (self.truth <= upper_um)
        return float(inside[self.hidden & np.isfinite(self.truth)].mean())


def turned(points: int = POINTS, seed: int = 0, share: float = 0.39) -> Case:
    truth = turned_surface(points, seed=seed)
    hidden = flank_mask(truth, FEED_UM / PIXEL_UM, share, seed=seed)
    return Case("Simulated, turned", truth, hidden, PIXEL_UM, FEED_UM)


def simulated(seed: int) -> Iterator[Case]:
    part = turned(seed=seed)
    periodic = Case(
        "Simulated, periodic", periodic_profile(POINTS, seed=seed), part.hidden, 0.5, 100.0
    )
    rough = Case("Simulated, rough", rough_surface(POINTS, seed=seed), part.hidden, PIXEL_UM, None)
    for case in (part, periodic, rough):
        yield from masked(case, seed)


def masked(case: Case, seed: int) -> Iterator[Case]:
    """39 % and 60 % hidden on the flanks, and 15 % in whole marks."""
    mark = case.points_per_mark or 30
    masks = [flank_mask(case.truth, mark, share, seed=seed) for share in (0.39, 0.6)]
    for hidden in [*masks, mark_mask(case.truth, mark, seed=seed)]:
        yield replace(case, hidden=hidden)


def measured(folder: Path) -> Iterator[Case]:
    """With nothing hidden yet. The feed is the spacing that turnfill finds in the whole profile."""
    for path in sorted(folder.glob("*.csv")):
        profile = turnfill.read(path)
        feed_um = turnfill.impute(profile).model["feed_um"]
        assert feed_um is None or isinstance(feed_um, float)
        yield Case(
            path.stem, profile.z_um, np.zeros(len(profile.z_um), bool), profile.dx_um, feed_um
        )
