"""The model for turned surfaces: one outline, repeated a little early or late, deeper or flatter.

Heights are not linear in the marks' phase and depth. So the model is linearised around an estimate
of both, fitted, and linearised again around what the fit found. Each round is an exact Gaussian
process, whose uncertainty about the phase lands on the flanks, where the gaps are.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import log

import numpy as np

from turnfill.data.types import Floats
from turnfill.gp.optimise import Fit, fit
from turnfill.gp.terms import BasisTerm, MaternTerm, Priors, Terms, Tie, process
from turnfill.models.profile.background import background, background_priors, local_roughness
from turnfill.models.profile.marks import (
    Complexes,
    Marks,
    envelope,
    harmonics,
    outline_term,
    phase_shift,
)
from turnfill.models.profile.smoothing import smoothed
from turnfill.models.standardised import Standardised

_FIRST_HARMONICS, _HARMONICS = 20, 40
_DRIFTING_HARMONICS, _CHANGING_HARMONICS = 3, 4
_EVEN_STEPS, _SHIFTED_STEPS = 3, 2
_STEPS_BY_ROUND = (2, 2, 2, 1, 1, 1)


@dataclass(frozen=True, eq=False)
class TurnedFit:
    fit: Fit
    spacing: float  # as fitted, in points


def turned_priors(spacing: float) -> Priors:
    """Variances are shares of that of the heights or, for wander and jitter, radians squared.

    They are narrow on purpose: real surfaces are not Gaussian, so a likelihood overstates its case.
    """
    return {
        **background_priors(spacing),
        "fundamental": (0, 0.7),
        "harmonics": (-1.5, 0.7),
        "decay": (-3, 0.35),
        "bend": (0, 0.2),
        "drift_variance": (-3, 0.9),
        "drift_decay": (-2.5, 0.7),
        "drift_length": (log(4 * spacing), 0.35),
        "change_variance": (-3.3, 0.5),
        "change_decay": (-1, 0.35),
        "change_length": (log(6 * spacing), 0.35),
        "wander_variance": (-3, 1.2),
        "wander_length": (log(5 * spacing), 0.35),
        "jitter_variance": (-6, 0.9),
        "jitter_length": (log(spacing / 3), 0.35),
        "depth_variance": (-4, 0.9),
        "depth_length": (log(3 * spacing), 0.35),
    }


def fit_turned(data: Standardised, spacing: float, is_evenly_rough: bool) -> TurnedFit:
    # Evenly spaced marks whose first harmonics drift need no start, and give the rest theirs.
    phase = 2 * np.pi * np.arange(len(data)) / spacing
    even = _fit_drifting(data, spacing, phase, None, None, _EVEN_STEPS)
    heights = even.completed(data.valid)
    shift = np.zeros(len(data))
    for _ in range(2):
        shift += phase_shift(envelope(heights, phase + shift, spacing))
        shift = smoothed(shift, spacing / 2)
    local = None if is_evenly_rough else local_roughness(even, data, spacing / 4, None)
    latest = _fit_drifting(data, spacing, phase + shift, local, even.parameters, _SHIFTED_STEPS)
    heights = latest.completed(data.valid)
    marks = Marks.read_off(heights, phase + shift, spacing, _FIRST_HARMONICS)

    start = {**latest.parameters, "wander_variance": log(np.var(marks.shift) + 1e-3)}
    position = np.linspace(-1, 1, len(data))
    for steps in _STEPS_BY_ROUND:
        latest = _fit_around(data, spacing, marks, local, start, steps)
        start, found = dict(latest.parameters), latest.parts
        local = None if is_evenly_rough else local_roughness(latest, data, spacing / 4, local)
        stretch, shift = found["stretch"] * position, found["wander"] + found["jitter"]
        marks = marks.moved(stretch, shift, found["depth"], found["outline"], spacing)
    return TurnedFit(latest, marks.spacing)


def _fit_drifting(
    data: Standardised,
    spacing: float,
    phase: Floats,
    local: Floats | None,
    start: Mapping[str, float] | None,
    steps: int,
) -> Fit:
    waves = harmonics(phase, spacing, _FIRST_HARMONICS)
    drift = _drifts("drift", waves[:_DRIFTING_HARMONICS], fundamental_order=2)
    terms = Terms([*background(data, local), outline_term(waves), *drift])
    return fit(terms, turned_priors(spacing), data.heights, data.valid, steps, start)


def _fit_around(
    data: Standardised,
    spacing: float,
    marks: Marks,
    local: Floats | None,
    start: Mapping[str, float],
    steps: int,
) -> Fit:
    waves = harmonics(marks.phase, spacing, _HARMONICS)
    heights, slopes = marks.heights_and_slopes(waves)
    terms = [
        *background(data, local),
        outline_term(waves, np.exp(marks.log_depth)),
        BasisTerm("stretch", slopes[None] * np.linspace(-1, 1, len(data)), [{}]),
        process("wander", 2, slopes),
        process("jitter", 2, slopes, level=1),
        process("depth", 2, heights, level=1),
        *_drifts("change", waves[:_CHANGING_HARMONICS], fundamental_order=1),
    ]
    # The processes stand for the whole shift and depth, not just the corrections to them, so that
    # their priors know how much both vary. The baseline takes out what the outline already holds.
    baseline = -(slopes * marks.shift + heights * marks.log_depth)
    return fit(
        Terms(terms), turned_priors(spacing), data.heights, data.valid, steps, start, baseline
    )


def _drifts(name: str, waves: Complexes, fundamental_order: int) -> list[MaternTerm]:
    """Slow changes of the outline: a process on the cosine and on the sine of each harmonic."""
    processes = []
    for harmonic, wave in enumerate(waves, 1):
        order = fundamental_order if harmonic == 1 else 1
        variance: Tie = {f"{name}_variance": 1, f"{name}_decay": log(harmonic), "level": 1}
        for part, loading in (("cosine", wave.real), ("sine", wave.imag)):
            label = f"{name}_{part}_{harmonic}"
            processes.append(MaternTerm(label, order, loading, variance, {f"{name}_length": 1}))
    return processes
