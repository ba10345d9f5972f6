"""The outline that the tool leaves in every mark.

The kernel looks at a mark's own neighbourhood. Where a flank is lost along the whole mark, the
other marks know better.
"""

from dataclasses import replace

import numpy as np

from turnfill.data.lay import positions
from turnfill.data.types import Floats, Indices
from turnfill.gp.vecchia.kriging import NeighbourCounts, kriging_weights
from turnfill.gp.vecchia.neighbours import ranks_of
from turnfill.models.areal.areal import ArealFit
from turnfill.models.areal.fitting import gap_sizes
from turnfill.models.areal.marks import Marks

_PHASES = 2048
_MOST_HARMONICS = 24
_FEWEST_MARKS = 4
_POINTS = 12_000
_EFFORT = NeighbourCounts(4, 16)


def with_outline(surface: ArealFit, marks: Marks) -> ArealFit:
    """Moves the average mark from the heights into the form, as far as the map bears it out.

    The kernel stays as it was fitted, so the band does not count on marks being alike.
    """
    if np.ptp(marks.across_um) < _FEWEST_MARKS * marks.feed_um:
        return surface
    search, rng = surface.search, np.random.default_rng(0)
    across = surface.lay.across(*positions(surface.heights.shape, search.dx, search.dy))
    pixels = rng.choice(np.flatnonzero(np.isfinite(surface.heights)), _POINTS)
    frequency = _frequency(across.ravel()[pixels], surface.heights.ravel()[pixels], marks.feed_um)
    phases = np.round(across * (frequency * _PHASES)).astype(int) % _PHASES
    outline = (_average_mark(marks, frequency) / surface.scale_um)[phases]
    outline *= _trust(surface, outline, np.sort(pixels[: _POINTS // 4]), rng)
    return replace(
        surface,
        form_um=surface.form_um + surface.scale_um * outline,
        measured=surface.measured - outline,
        heights=surface.heights - outline,
    )


def _frequency(across: Floats, heights: Floats, feed_um: float) -> float:
    """The frequency near the feed's that keeps in step with the marks over the whole map."""
    frequency, cycle = 1 / feed_um, 1 / max(float(np.ptp(across)), feed_um)
    for reach in (cycle, cycle / 8):
        trials = frequency + np.linspace(-reach, reach, 17)
        amplitudes = np.exp(2j * np.pi * np.outer(trials, across)) @ heights
        frequency = trials[np.argmax(np.abs(amplitudes))]
    return float(frequency)


def _average_mark(marks: Marks, frequency: float) -> Floats:
    """Heights in µm at even steps of the phase."""
    cycles = frequency * marks.across_um
    resolved = int(1 / (2.2 * (cycles[1] - cycles[0])))
    orders = np.arange(1, min(_MOST_HARMONICS, resolved) + 1)
    window = np.sqrt(np.hanning(len(cycles)))
    heights = (marks.heights_um - marks.heights_um.mean()) * window / window.sum()
    amplitudes = np.exp(-2j * np.pi * np.outer(orders, cycles)) @ heights
    return np.fft.irfft(np.r_[0, amplitudes], _PHASES, norm="forward")


def _trust(surface: ArealFit, outline: Floats, targets: Indices, rng: np.random.Generator) -> float:
    """From 0 to 1: how much of what kriging misses of the outline, it misses of the map too."""
    ranks = ranks_of(np.isfinite(surface.heights))
    skips = gap_sizes(len(targets), outline.size, rng)
    stencils = kriging_weights(surface.search, surface.kernel, ranks, targets, _EFFORT, skips=skips)
    missed = stencils.errors(outline, targets)
    weights = missed / stencils.variances
    share = weights @ stencils.errors(surface.heights, targets) / (weights @ missed + 1)
    return float(np.clip(2 * share - 0.6, 0, 1))
