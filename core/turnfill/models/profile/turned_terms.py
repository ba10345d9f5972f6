"""The terms of the model for turned surfaces, and their priors."""

from collections.abc import Sequence
from math import log

import numpy as np

from turnfill.data.types import Floats
from turnfill.gp.terms import BasisTerm, MaternTerm, Priors, Term, Terms, Tie, process
from turnfill.models.profile import harmonics
from turnfill.models.profile.background import background, background_priors
from turnfill.models.profile.marks import Complexes, Marks, outline_term, waves_of
from turnfill.models.standardised import Standardised

_DRIFTING_HARMONICS, _CHANGING_HARMONICS = 3, 4
_HANDOVER = 0.02  # marks, over which one pass gives way to the next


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
        "drift_length": (log(4 * spacing), 0.5),
        "change_variance": (-2.7, 0.5),
        "change_decay": (-1, 0.35),
        "change_length": (log(4.5 * spacing), 0.5),
        "wander_variance": (-3, 1.2),
        "wander_length": (log(5 * spacing), 0.5),
        "jitter_variance": (-6, 0.9),
        "jitter_length": (log(spacing / 3), 0.5),
        "depth_variance": (-4.6, 0.9),
        "depth_length": (log(3 * spacing), 0.5),
        "pass_variance": (-4, 1.2),
        "pass_length": (log(1.2 * spacing), 0.5),
    }


def drifting_terms(data: Standardised, waves: Complexes, local: Floats | None) -> Terms:
    """Marks whose first harmonics drift. They need no estimate to start from."""
    drift = _drifts("drift", waves[:_DRIFTING_HARMONICS], fundamental_order=2)
    return Terms([*background(data, local), outline_term(waves), *drift])


def terms_around(
    data: Standardised,
    marks: Marks,
    spacing: float,
    local: Floats | None,
    outline: BasisTerm,
    with_depth: bool,
) -> tuple[Terms, Floats]:
    """Linearised around these marks, and the baseline that goes with them.

    The processes stand for the whole shift and depth, not just the corrections to them, so that
    their priors know how much both vary. The baseline takes out what the outline already holds.
    A free outline goes without the depth, which could stand in for the whole of it.
    """
    heights, slopes = marks.derivatives()
    changing = waves_of(marks.phase, min(_CHANGING_HARMONICS, len(marks.outline) // 2))
    terms: Sequence[Term] = [
        *background(data, local, with_coarse=False),  # the passes take its place
        outline,
        BasisTerm("stretch", slopes[None] * np.linspace(-1, 1, len(data)), [{}]),
        process("wander", 2, slopes),
        process("jitter", 2, slopes, level=1),
        *([process("depth", 2, heights, level=1)] if with_depth else []),
        *_drifts("change", changing, fundamental_order=1),
        *_passes(marks, spacing),
    ]
    return Terms(terms), -(slopes * marks.shift + with_depth * heights * marks.log_depth)


def _passes(marks: Marks, spacing: float) -> list[MaternTerm]:
    """Each pass of the tool lies a little high or low, and tilts, whatever its neighbours do.
    So even and odd passes each have a process, and hand over at the crests."""
    from_crest = np.sin(np.pi * (marks.places - harmonics.crest_of(marks.outline)))
    side = np.tanh(from_crest / (np.pi * max(_HANDOVER, 0.7 / spacing)))
    maps = {"pass_variance": 1, "level": 1}, {"pass_length": 1}
    return [
        MaternTerm("even", 2, (1 + side) / 2, *maps),
        MaternTerm("odd", 2, (1 - side) / 2, *maps),
    ]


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
