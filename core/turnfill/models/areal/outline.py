"""The outline that all marks of a map share, and where each mark lies in each strip.

A place that few rows show is pooled with those rows' own roughness, and the other marks know
better. So the cells are folded, z ≈ o(φ) + a, with the phase φ in marks and a slow offset a. The
outline o and Gauss-Newton steps for φ take turns. Phases that no cell shows keep the heights that
the profile model gave them.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from turnfill.data.types import Floats, Indices
from turnfill.models.areal.pooling import Pooled, near
from turnfill.models.profile.marks import envelope, phase_shift

_STEPS, _BINS = 1024, 256  # of one mark: for the outline, and for its fit
_MOST_HARMONICS = 60
_FEWEST_MARKS = 4
_ROUNDS = 4
_REACH, _WANDER = 0.3, 0.02  # in marks: the window of a step of φ, and the prior for its size
_MODEL_WEIGHT = 0.01  # of the completed profile at an unseen place, as a share of its pixels
_LEAST_ODDS = 0.002
_EVEN_ODDS = 2.0  # the ratio of what rows share to what they do not, at which it counts half


@dataclass(frozen=True, eq=False)
class Shared:
    """What the rows have in common."""

    pooled: Pooled
    own: Floats  # by place: what the profile has beside the outline
    outline: Floats  # o, at even steps of one mark; one zero where there are no marks
    phases: Floats  # φ, by cell

    def heights(self) -> Floats:
        """At every pixel."""
        return self.pooled.surface(self.own, self.outline, self.phases)

    def odds_of_loss(self) -> Floats:
        """At every pixel: the log odds that its phase is lost, in all marks together."""
        cells, bins = self.pooled.cells, _steps(self.phases, _BINS).ravel()
        width = max(_BINS * float(np.abs(np.diff(self.phases)).mean()), 1.0) / 2
        lost, seen = (
            ndimage.gaussian_filter1d(np.bincount(bins, each.ravel(), _BINS), width, mode="wrap")
            for each in (cells.pixels - cells.counts, cells.counts)
        )
        least = _LEAST_ODDS * (lost + seen) + 1e-9
        odds = np.log((lost + least) / (seen + least))
        return self.pooled.surface(0 * self.own, odds, self.phases)


def find_shared(pooled: Pooled, complete: Floats, spacing: float | None) -> Shared:
    """`complete` is the pooled profile with its gaps filled, and the marks' `spacing` counts its
    steps. What it has beside the outline counts as far as that outweighs how the rows differ."""
    cells = pooled.cells
    outline: Floats = np.zeros(1)
    phases: Floats = np.zeros(cells.counts.shape)
    if spacing is not None and len(complete) >= _FEWEST_MARKS * spacing:
        outline, phases = _fit_outline(pooled, complete, spacing)
    marks = outline[_steps(phases, len(outline))]
    own = complete - cells.along(marks)
    left = cells.heights - marks - own - cells.asides * np.gradient(complete)
    pairs = np.minimum(cells.counts[:, 1:], cells.counts[:, :-1])
    shared, varying = (float(np.sum(pairs * np.diff(part) ** 2)) for part in (own, left))
    odds = (shared / (_EVEN_ODDS * varying + 1e-100)) ** 2
    return Shared(pooled, odds / (1 + odds) * own, outline, phases)


def _fit_outline(pooled: Pooled, complete: Floats, spacing: float) -> tuple[Floats, Floats]:
    """o at even steps of one mark, and φ by cell."""
    cells, steady = pooled.cells, 2 * np.pi * np.arange(len(complete)) / spacing
    start = phase_shift(envelope(complete, steady, spacing))
    start = (steady + ndimage.gaussian_filter1d(start, spacing, mode="nearest")) / (2 * np.pi)
    phases, asides = np.tile(start, (len(cells.counts), 1)), cells.asides / spacing
    unseen, heights = np.isnan(pooled.heights) & pooled.on_part, cells.heights - pooled.offsets
    weights = np.r_[cells.counts.ravel(), _MODEL_WEIGHT * cells.pixels.sum(axis=0)[unseen]]
    slow = ndimage.gaussian_filter1d(complete, spacing, mode="nearest")
    support = ndimage.gaussian_filter1d(cells.counts.sum(axis=0), spacing / 2) + 1e-9

    def fold() -> Floats:
        at = np.r_[(phases + asides).ravel(), phases.mean(axis=0)[unseen]]
        return _folded(
            at, np.r_[(heights - slow).ravel(), (complete - slow)[unseen]], weights, spacing
        )

    for _ in range(_ROUNDS):
        outline, at = fold(), _steps(phases + asides, _STEPS)
        residuals = heights - outline[at]
        slow = ndimage.gaussian_filter1d((cells.counts * residuals).sum(axis=0), spacing / 2)
        slow /= support
        slopes = (np.roll(outline, -1) - np.roll(outline, 1))[at] * (_STEPS / 2)
        phases += _phase_step(residuals, slopes, cells.counts, max(round(_REACH * spacing), 2))
    return fold(), phases


def _phase_step(residuals: Floats, slopes: Floats, counts: Floats, reach: int) -> Floats:
    """From the differences between neighbouring places: waviness would pass for a shift, and fine
    wear shows one best."""
    pairs = np.minimum(counts[:, 1:], counts[:, :-1]) / counts.max()
    residuals, slopes = np.diff(residuals), np.diff(slopes)
    noise = np.sum(pairs * residuals**2) / (pairs.sum() + 1e-9) + 1e-30
    information = near(pairs * slopes**2, reach, strips=True) + noise / (reach * _WANDER**2)
    steps = near(pairs * slopes * residuals, reach, strips=True) / information
    return np.pad(near(steps, reach // 2, strips=True), ((0, 0), (1, 0)), "edge")


def _steps(phases: Floats, count: int) -> Indices:
    """The nearest of so many steps, which are a power of two."""
    return np.rint(phases * count).astype(int) & (count - 1)


def _folded(phases: Floats, heights: Floats, weights: Floats, spacing: float) -> Floats:
    """Weighted least squares for the harmonics, with a faint pull towards a smooth outline."""
    bins = _steps(phases, _BINS)
    totals, sums = (np.bincount(bins, each, _BINS) for each in (weights, weights * heights))
    orders = np.arange(int(np.clip(spacing / 2, 1, _MOST_HARMONICS)) + 1)
    angles = 2 * np.pi * np.outer(np.arange(_BINS) / _BINS, orders)
    design = np.c_[np.cos(angles), np.sin(angles)]
    ridge = 1e-4 * totals.sum() * (np.tile(orders / orders[-1], 2) ** 4 + 1e-4)
    cosines, sines = np.split(
        np.linalg.solve(design.T * totals @ design + np.diag(ridge), sums @ design), 2
    )
    return np.fft.irfft(np.r_[0, (cosines - 1j * sines)[1:]] / 2, _STEPS, norm="forward")
