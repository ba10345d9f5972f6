"""What every surface has beside its marks: form, waviness, roughness and noise."""

from math import log

import numpy as np

from turnfill.data.form import form_shapes
from turnfill.data.runs import runs
from turnfill.data.types import Floats
from turnfill.gp.optimise import Fit
from turnfill.gp.terms import BasisTerm, Noise, Priors, Term, process
from turnfill.models.profile.smoothing import blurred
from turnfill.models.standardised import Standardised

# Instruments smooth their output. With no floor under the noise, the likelihood would be spent on
# describing that filter, and slopes at the edges of a gap would be carried too far into it.
_FLOOR = 0.1  # of the RMS step between neighbours
_LONG_GAP = 10  # points. Across shorter ones those slopes do hold, so the floor sinks
# The level is the freest: where only valleys are seen, it lies far above all valid points.
_FORM_SIZES = np.array([[20], [3], [3]])
_GROSS = 4.0  # times the median height of the roughness


def background_priors(scale: float) -> Priors:
    """`scale` is the mark spacing, or a length like it, in points. `level` scales every irregular
    part at once: surfaces differ far more in how regular they are than in what makes them less so.
    """
    return {
        "level": (0, 2),
        "grain_variance": (-4.9, 1.2),
        "grain_length": (log(scale / 4), 0.5),
        "fine_variance": (-4.5, 0.9),
        "fine_length": (log(max(scale / 15, 2)), 0.5),
        "coarse_variance": (-4, 0.9),
        "coarse_length": (log(scale / 3), 0.5),
        "waviness_variance": (-4, 0.9),
        "waviness_length": (log(3 * scale), 0.5),
        "noise_variance": (-8, 1.2),
        "weak_noise_variance": (-8, 1.2),
    }


def background(
    data: Standardised, local: Floats | None = None, with_coarse: bool = True
) -> list[Term]:
    """`local` is the size of the roughness at each point, relative to its usual size."""
    ones = np.ones(len(data))
    local = ones if local is None else local
    terms: list[Term] = [
        BasisTerm("form", _FORM_SIZES * form_shapes(len(data), data.valid), [{}] * 3),
        process("grain", 1, local, level=1),
        process("fine", 3, local, level=1),
        *([process("coarse", 2, local, level=1)] if with_coarse else []),
        process("waviness", 2, ones, level=1),
        Noise(local**2, {"noise_variance": 1}),
        Noise(ones * _noise_floor(data) ** 2, {}),
    ]
    if data.noise_weights is not None:
        terms.append(Noise(data.noise_weights, {"weak_noise_variance": 1}))
    return terms if data.observation is None else [*terms, data.observation]


def _noise_floor(data: Standardised) -> float:
    starts, ends = runs(data.gaps)
    usual_gap = np.sum((ends - starts) ** 2) / max(1, data.gaps.sum())
    floor = _FLOOR * min(1, usual_gap / _LONG_GAP) ** 2 * data.step()
    return float(max(floor, data.resolution / np.sqrt(12), 1e-4))


def slow_heights(fitted: Fit, data: Standardised) -> Floats:
    """The fitted form and waviness."""
    form = fitted.parts["form"] @ (_FORM_SIZES * form_shapes(len(data), data.valid))
    return form + fitted.parts["waviness"]


def local_roughness(
    fitted: Fit, data: Standardised, width: float, assumed: Floats | None
) -> Floats:
    """Larger around a scratch or a burr, so that it does not loosen the fit everywhere else.

    Sharp features show in the errors of single points. Those are few, so this goes only half the
    way, in logarithms. Smooth ones show in the fitted roughness, and count in full once gross.
    """
    assumed = np.ones(len(data)) if assumed is None else assumed
    support = blurred(data.valid.astype(float), width) + 0.1
    energy = (fitted.loo_residuals * assumed) ** 2
    energy /= energy[data.valid].mean() + 1e-300
    sharp = ((blurred(energy, width).clip(0) + 0.1) / support) ** 0.25
    roughness = assumed * sum(fitted.parts.get(name, 0) for name in ("grain", "fine", "coarse"))
    gross = _GROSS * max(np.median(np.abs(roughness[data.valid])), _FLOOR**2 * data.step(), 1e-9)
    return np.maximum(sharp, np.sqrt(blurred((roughness / gross) ** 2, width).clip(0)))
