"""Simulated parts whose gaps come from the virtual interferometer, and their verdicts."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

import turnfill
from turnfill.data.fill import Fill
from turnfill.data.flagged import Flagged
from turnfill.data.types import Floats
from turnfill.flagging.selection import flag
from turnfill.imputation.driver import fill
from turnfill.pipeline import build_result
from turnfill.recipe.attachments import with_attachments
from turnfill.simulation import CREST_SPOT_UM, Interferometer, Lathe, measure, write_master
from turnfill.simulation.artefacts import with_groove, with_tilt
from turnfill.simulation.surfaces import PIXEL_UM

POINTS = 1592
EXCESS, ROOM = 1.1, 1.25  # a bad part's value over its limit; a good part's limit over its value
FEEDS_UM = (80.0, 100.0, 120.0)
PARTS_A_TOOL = 4


@dataclass(frozen=True)
class Kind:
    """Radii are multiples of the true one, and None is for nothing told."""

    steepness: float = 0.15  # the slope at a crest. Light is lost from about 0.09 on
    spot_um: float = CREST_SPOT_UM
    speckle: float = 0.5
    tilt_degrees: float = 0.0
    side_flow: float = 0.0
    groove: float = 0.0  # its depth below the valleys, in mark depths
    told_radius: float | None = None
    master_radius: float | None = None
    max_gap: float | None = None  # in feeds
    heights_only: bool = False  # the export says nothing of the fringes' strength

    def part(self, seed: int, folder: Path) -> "Part":
        """A master and its reference go into `folder`."""
        tool = seed // PARTS_A_TOOL
        feed_um = FEEDS_UM[tool % len(FEEDS_UM)]
        lathe = Lathe(feed_um, feed_um / (2 * self.steepness), tool, side_flow=self.side_flow)
        truth = lathe.part(POINTS, seed=seed)
        if self.groove:
            centre_um = np.random.default_rng(seed).uniform(0.3, 0.7) * POINTS * PIXEL_UM
            truth = with_groove(truth, PIXEL_UM, centre_um, self.groove * lathe.depth_um)
        truth = with_tilt(truth, PIXEL_UM, self.tilt_degrees)
        told: dict[str, str] = {}
        if self.told_radius:
            told["nose_radius"] = f"{self.told_radius * lathe.nose_radius_um:.5g} um"
        if self.max_gap:
            told["max_gap"] = f"{self.max_gap * feed_um:.5g} um"
        if self.master_radius:
            other = replace(lathe, nose_radius_um=self.master_radius * lathe.nose_radius_um)
            told["reference"] = str(_reference(other, folder))
        instrument = Interferometer(spot_um=self.spot_um, speckle=self.speckle)
        names = ("Rt",) if self.groove else ("Ra", "Rz")
        measured = measure(truth, instrument, seed=seed)
        if self.heights_only:
            measured = turnfill.Profile(flag(measured, turnfill.Recipe()).z_um, PIXEL_UM)
        return Part(truth, measured, feed_um, names, told)


def _reference(lathe: Lathe, folder: Path) -> Path:
    path = folder / f"{abs(hash(lathe))}.reference"
    if not path.exists():
        turnfill.teach(write_master(path.with_suffix(".csv"), lathe, seed=lathe.tool), out=path)
    return path


@dataclass(frozen=True, eq=False)
class Part:
    truth: Floats
    measured: turnfill.Profile
    feed_um: float
    parameters: tuple[str, ...]
    told: dict[str, str] = field(default_factory=dict)

    def values(self, complete_um: Floats) -> dict[str, float]:
        """Of heights with no gaps, for which the model plays no part."""
        profile = turnfill.Profile(complete_um, self.measured.dx_um)
        texture = turnfill.impute(profile, self._recipe(model="rough")).texture
        return {name: texture[name]["value"] for name in self.parameters}

    @cached_property
    def true_values(self) -> dict[str, float]:
        return self.values(self.truth)

    @property
    def good_limits(self) -> dict[str, float]:
        return {name: ROOM * true for name, true in self.true_values.items()}

    @property
    def bad_limits(self) -> list[dict[str, float]]:
        """One at a time, so that none is caught by another."""
        return [{name: true / EXCESS} for name, true in self.true_values.items()]

    def as_good(self) -> turnfill.Result:
        return self._judged(self.good_limits)

    def as_bad(self) -> list[turnfill.Result]:
        return [self._judged(limits) for limits in self.bad_limits]

    @cached_property
    def flagged(self) -> Flagged:
        return flag(self.measured, self._recipe())

    @cached_property
    def _fill(self) -> Fill:
        """Limits play no part in it, so one serves them all."""
        return fill(self.flagged, with_attachments(self._recipe(**self.told)))

    def _judged(self, limits_um: dict[str, float]) -> turnfill.Result:
        limits = {name: f"{limit:.6g} um" for name, limit in limits_um.items()}
        return build_result(self.flagged, self._recipe(limits=limits, **self.told), self._fill, 0.0)

    def _recipe(self, **more: object) -> turnfill.Recipe:
        filters = {"l_filter": f"{3 * self.feed_um:.6g} um"}
        return turnfill.Recipe(feed=f"{self.feed_um:.6g} um", **filters, **more)


_PATCHY = Kind(steepness=0.09, spot_um=2.0, speckle=0.9)
_GROOVE_IN_HEIGHTS = replace(_PATCHY, groove=2, heights_only=True)
KINDS = {
    "Patchy gaps": _PATCHY,
    "Patchy gaps, max_gap of half a feed": replace(_PATCHY, max_gap=0.5),
    "Flanks lost, crests seen": Kind(spot_um=0.0),
    "Most crests lost": Kind(steepness=0.115),
    "All crests lost": Kind(),
    "All crests lost, tilted by 1.5°": Kind(tilt_degrees=1.5),
    "With the nose radius": Kind(told_radius=1),
    "With a reference": Kind(master_radius=1),
    "Nose radius told 1.25 times too large": Kind(told_radius=1.25),
    "Nose radius told twice too large": Kind(told_radius=2),
    "Master 1.25 times as blunt": Kind(master_radius=1.25),
    "Master twice as blunt": Kind(master_radius=2),
    "Dark groove, patchy gaps": replace(_PATCHY, groove=2),
    "Dark groove, heights only": _GROOVE_IN_HEIGHTS,
    "Dark groove, heights only, that max_gap": replace(_GROOVE_IN_HEIGHTS, max_gap=0.5),
    "Dark groove, with a reference": Kind(master_radius=1, groove=2),
    "Unseen burrs, with the nose radius": Kind(told_radius=1, side_flow=0.2),
    "Unseen burrs, with a reference": Kind(master_radius=1, side_flow=0.2),
}
