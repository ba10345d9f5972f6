"""Finds the law by which a chirp's wavelength changes. Lengths count grid points.

The likelihood has an optimum for every slipped period, so no local fit finds the phase alone. The
search first asks only that the phase hold over a few periods, which a coarse grid can meet, and
then over ever longer stretches.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from turnfill.data.types import Floats, Indices, Mask
from turnfill.models.chirp.tracking import stray_phase

FACTORS = np.geomspace(1 / 1.55, 1.55, 7)  # tried on each stated wavelength
POWERS = (-1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0)
FIRST_STRETCH = 2.5  # periods
KEPT_AGREEMENT = 0.9  # a longer stretch must keep this much, or the law is only roughly right
POINTS_A_PERIOD = 30  # more add nothing to the search
SHORTEST_WAVELENGTH = 2.0
LAWFUL_STRAY = 1.0  # radians; the fit mends this much by itself
_TINY = 1e-9  # stands in for zero where the formulas have only a limit


@dataclass(frozen=True)
class Sweep:
    """The wavelength to the `power` changes evenly along the trace. With 1, each period is longer
    than the last by one factor; with 2, by one length; with −1, the frequency changes evenly."""

    start: float
    end: float
    power: float = 1.0

    def wavelengths(self, points: int) -> Floats:
        return self.start * (1 + np.linspace(0, self._growth, points)) ** (1 / self._exponent)

    def periods(self, at: Indices, points: int) -> Floats:
        """How many lie before each of the points `at`: the integral of one over the wavelength."""
        rate, order = self._growth / (points - 1), 1 - 1 / self._exponent or _TINY
        return np.expm1(order * np.log1p(rate * at)) / (order * rate * self.start)

    @property
    def _exponent(self) -> float:
        return self.power or _TINY

    @property
    def _growth(self) -> float:
        return math.expm1(self._exponent * math.log(self.end / self.start)) or _TINY**2


def find_phase(heights: Floats, valid: Mask, stated: Sweep) -> tuple[Sweep, Floats]:
    """The likeliest law, and the phase at every point. The form must have been removed."""
    law = _best_law(heights, valid, stated)
    periods = law.periods(np.arange(len(heights)), len(heights))
    offset = stray_phase(heights, valid, periods)
    is_lawful = np.abs(offset - np.median(offset))[valid].max() < LAWFUL_STRAY
    return law, 2 * np.pi * periods + (0 if is_lawful else offset)


def _best_law(heights: Floats, valid: Mask, stated: Sweep) -> Sweep:
    points, at = len(heights), np.flatnonzero(valid)
    enough = int(POINTS_A_PERIOD * points / min(stated.start, stated.end) / 3) + 500
    if len(at) > enough:
        at = np.sort(np.random.default_rng(0).choice(at, enough, replace=False))
    search = _Search(heights[at], at, points)
    # A standard may lie the other way round.
    ends = [(stated.start, stated.end), (stated.end, stated.start)]
    grid = [
        Sweep(max(start * first, SHORTEST_WAVELENGTH), max(end * last, SHORTEST_WAVELENGTH), power)
        for (start, end), first, last, power in itertools.product(ends, FACTORS, FACTORS, POWERS)
    ]
    return search.tighten(
        max(grid, key=lambda sweep: search.agreement(sweep, search.stretches(sweep, FIRST_STRETCH)))
    )


@dataclass(frozen=True, eq=False)
class _Search:
    heights: Floats
    at: Indices
    points: int

    def stretches(self, sweep: Sweep, periods: float) -> Indices:
        """The index of the first point in each."""
        stretch = sweep.periods(self.at, self.points) // periods
        return np.flatnonzero(np.diff(stretch, prepend=-1))

    def agreement(self, sweep: Sweep, stretches: Indices) -> float:
        """The sum of squares that a wave explains if each stretch may have its own phase."""
        wave = np.exp(2j * np.pi * sweep.periods(self.at, self.points))
        counts = np.diff(stretches, append=len(self.at))
        projection = np.add.reduceat(self.heights * wave, stretches)
        # With the flanks hidden, cosine and sine are far from orthogonal.
        skew = 0.98 * np.add.reduceat(wave * wave, stretches)
        explained = counts * np.abs(projection) ** 2 - (skew.conj() * projection**2).real
        return float(2 * np.sum(explained / (counts**2 - np.abs(skew) ** 2)))

    def tighten(self, sweep: Sweep) -> Sweep:
        """Lengthens the stretches until one phase serves the whole trace, or no law keeps up."""
        length = FIRST_STRETCH
        sweep, agreement = self._maximise(sweep, length)
        while len(self.stretches(sweep, length)) > 1:
            length *= 2.5
            tighter, kept = self._maximise(sweep, length)
            if kept <= KEPT_AGREEMENT * agreement:
                break
            sweep, agreement = tighter, kept
        return sweep

    def _maximise(self, sweep: Sweep, length: float) -> tuple[Sweep, float]:
        stretches = self.stretches(sweep, length)

        def moved(step: Sequence[float]) -> Sweep:
            start, end = np.exp(step[:2]) * (sweep.start, sweep.end)
            power = float(np.clip(sweep.power + 4 * step[2], -2, 3))
            return Sweep(max(start, SHORTEST_WAVELENGTH), max(end, SHORTEST_WAVELENGTH), power)

        reach = 0.15 / length
        best = optimize.minimize(
            lambda step: -self.agreement(moved(step), stretches),
            np.zeros(3),
            method="Nelder-Mead",
            bounds=[(-0.5, 0.5)] * 3,
            options={
                "initial_simplex": reach * np.eye(4, 3),
                "xatol": reach / 20,
                "fatol": np.inf,
                "maxfev": 120,
            },
        )
        return moved(best.x), -best.fun
