"""The model for turned surfaces: one outline, repeated a little early or late, deeper or flatter.

Heights are not linear in the marks' phase and depth. So the model is linearised around an estimate
of both, fitted, and linearised again around what the fit found. Each round is an exact Gaussian
process, whose uncertainty about the phase lands on the flanks, where the gaps are.
"""

from dataclasses import dataclass, replace
from math import log

import numpy as np

from turnfill.data.prior import Prior
from turnfill.data.types import Floats
from turnfill.gp.optimise import Fit, fit
from turnfill.gp.terms import BasisTerm
from turnfill.models.profile.background import local_roughness
from turnfill.models.profile.losses import gap_evidence, lost_shares
from turnfill.models.profile.marks import (
    Marks,
    envelope,
    outline_term,
    phase_shift,
    resolved,
    waves_of,
)
from turnfill.models.profile.smoothing import smoothed
from turnfill.models.profile.tool import Tool, ToolFit
from turnfill.models.profile.turned_terms import drifting_terms, terms_around, turned_priors
from turnfill.models.standardised import Standardised

HARMONICS = 40

_FIRST_HARMONICS = 20
_MODES = 20  # of the outline, that the filter carries
_WINDOW_POINTS, _WINDOW_MARKS = 8000, 30  # enough to show the outline of a longer trace


@dataclass(frozen=True, eq=False)
class TurnedFit:
    fit: Fit
    marks: Marks  # around which it is linearised
    spacing: float  # as fitted, in points
    lost: Floats  # the share at each place in the mark
    tool: ToolFit


def fit_turned(data: Standardised, spacing: float, prior: Prior) -> TurnedFit:
    rounds = _Rounds(data, spacing, is_evenly_rough=False)
    tool = Tool(prior, data, 2 * resolved(spacing, HARMONICS))
    rounds.with_free_outline(2)
    rounds.with_outline_of(tool, 2)
    uncertainty = rounds.with_held_outline(2).uncertainty
    found = rounds.with_outline_of(tool, 0)
    marks, latest = rounds.marks, replace(rounds.with_held_outline(0), uncertainty=uncertainty)
    lost = lost_shares(data, marks.places, spacing)
    return TurnedFit(latest, marks, rounds.marks.spacing, lost, found)


def sketch_turned(data: Standardised, spacing: float, is_evenly_rough: bool) -> Fit:
    """Good for the measured points alone, at half the cost."""
    rounds = _Rounds(data, spacing, is_evenly_rough)
    if rounds.with_free_outline(2) and (fitted := rounds.with_free_outline(2)):
        return fitted
    rounds.with_outline_of(Tool(Prior(), data, 2 * resolved(spacing, HARMONICS)), 2)
    return rounds.with_held_outline(2)


class _Rounds:
    """Each starts from the marks, the parameters and the local roughness of the one before."""

    def __init__(self, data: Standardised, spacing: float, is_evenly_rough: bool) -> None:
        self._data, self._spacing, self._is_evenly_rough = data, spacing, is_evenly_rough
        self._priors, self._start = turned_priors(spacing), dict[str, float]()
        self._local: Floats | None = None
        self._mean: Floats = np.empty(0)  # with the rows, the outline's prior once it is held
        self._rows: Floats = np.empty(0)
        self._window = _window(data, spacing)
        phase = 2 * np.pi * np.arange(len(data)) / spacing
        heights = self._drifting(phase, 2)
        shift = np.zeros(len(data))
        for _ in range(2):
            shift += phase_shift(envelope(heights, phase + shift, spacing))
            shift = smoothed(shift, spacing / 2)
        heights = self._drifting(phase + shift, 1)
        self.marks = Marks.read_off(heights, phase + shift, spacing, _FIRST_HARMONICS, data.valid)
        self._start["wander_variance"] = log(np.var(self.marks.shift) + 1e-3)

    def _drifting(self, phase: Floats, steps: int) -> Floats:
        data = self._data
        most = _FIRST_HARMONICS if self._window is None else 6
        terms = drifting_terms(data, waves_of(phase, resolved(self._spacing, most)), self._local)
        fitted = fit(terms, self._priors, data.heights, data.valid, steps, self._start)
        self._learn(fitted)
        return fitted.completed(data.valid)

    def with_free_outline(self, steps: int) -> Fit | None:
        """Left out on a long trace, where all its harmonics would take too much memory."""
        if self._window is not None:
            return None
        fitted = self._fit_free(self._data, self.marks, self._local, steps)
        self._move(fitted, fitted.parts["outline"])
        return fitted

    def with_outline_of(self, tool: Tool, steps: int) -> ToolFit:
        window = self._window or slice(None)
        data, marks = self._data[window] if self._window else self._data, self.marks[window]
        local = None if self._local is None else self._local[window]
        fitted = self._fit_free(data, marks, local, steps)
        assert fitted.evidence is not None
        completed = fitted.completed(data.valid)
        gaps = gap_evidence(data, completed, marks.places, self._spacing)
        lost = lost_shares(self._data, self.marks.places, self._spacing)
        found = tool.fit(fitted.evidence, gaps, lost, self.marks.spacing)
        self._mean, self._rows = found.outline.as_prior(_MODES)
        if self._window is None:
            self._move(fitted, found.outline.mean)
        else:
            self.marks = replace(self.marks, outline=found.outline.mean)
            self._start |= fitted.parameters
        return found

    def _fit_free(self, data: Standardised, marks: Marks, local: Floats | None, steps: int) -> Fit:
        waves = waves_of(marks.phase, resolved(self._spacing, HARMONICS))
        outline = outline_term(waves, marks)
        terms, baseline = terms_around(data, marks, self._spacing, local, outline, with_depth=False)
        heights, valid = data.heights, data.valid
        return fit(terms, self._priors, heights, valid, steps, self._start, baseline, "outline")

    def with_held_outline(self, steps: int) -> Fit:
        data, marks, rows = self._data, self.marks, self._rows
        outline = BasisTerm("outline", marks.heights_of(rows), [{}] * len(rows))
        terms, baseline = terms_around(
            data, marks, self._spacing, self._local, outline, with_depth=True
        )
        baseline += marks.heights_of(self._mean)
        fitted = fit(terms, self._priors, data.heights, data.valid, steps, self._start, baseline)
        self._move(fitted, self._mean + fitted.parts["outline"] @ rows)
        return fitted

    def _move(self, fitted: Fit, outline: Floats) -> None:
        self._learn(fitted)
        found = fitted.parts
        stretch = found["stretch"] * np.linspace(-1, 1, len(self._data))
        shift = found["wander"] + found["jitter"]
        marks = replace(self.marks, outline=outline)
        self.marks = marks.moved(stretch, shift, found.get("depth", marks.log_depth), self._spacing)
        gain = np.linalg.norm(self.marks.outline) / np.linalg.norm(outline)
        self._mean, self._rows = gain * self._mean, gain * self._rows

    def _learn(self, fitted: Fit) -> None:
        self._start |= fitted.parameters
        if not self._is_evenly_rough:
            self._local = local_roughness(fitted, self._data, self._spacing / 4, self._local)


def _window(data: Standardised, spacing: float) -> slice | None:
    """The best measured stretch of a long trace."""
    length = max(_WINDOW_POINTS, round(_WINDOW_MARKS * spacing))
    if len(data) < 1.5 * length:
        return None
    counts = np.cumsum(data.valid)
    start = int(np.argmax(counts[length:] - counts[:-length]))
    return slice(start, start + length)
