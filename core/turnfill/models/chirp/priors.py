"""The parts of the chirp model's covariance, and their priors. Lengths count grid points."""

from math import log

import numpy as np

from turnfill.data.form import form_shapes
from turnfill.data.types import Floats
from turnfill.gp.terms import BasisTerm, MaternTerm, Noise, Priors, Term, process
from turnfill.models.standardised import Standardised

BANDS = 3
ROUNDING = 1e-6  # the least noise, in standardised heights


def chirp_priors(wavelength: float) -> Priors:
    """Wide, since a standard is far more regular than a turned part, by how much nobody says.
    `wavelength` is the one in the middle of the sweep."""
    return {
        "harmonics": (-6, 2),
        "decay": (-4, 1.5),
        "sweep_variance": (-4, 1.5),
        "wander_variance": (-6, 3),
        "wander_length": (log(3 * wavelength), 0.6),
        "jitter_variance": (-7, 3),
        "jitter_length": (log(wavelength / 2), 0.6),
        "length_scaling": (1, 0.2),
        "variance_scaling": (-0.5, 1),
        "fading_variance": (-6, 3),
        "depth_variance": (-9, 3),
        "depth_length": (log(2 * wavelength), 0.6),
        "joint_variance": (-2, 2),
        "joint_length": (log(wavelength / 3), 1),
        "fine_variance": (-9, 3),
        "fine_length": (log(max(wavelength / 10, 2)), 1),
        "waviness_variance": (-8, 3),
        "waviness_length": (log(wavelength), 1),
        "noise_variance": (-10, 3),
        "spike_variance": (-1, 3),
        "weak_noise_variance": (-10, 3),
    }


def outline_shapes(waves: Floats) -> BasisTerm:
    """The harmonics above the first fall off by a power of their order."""
    variances = [{"harmonics": 1, "decay": log(order / 2)} for order in range(2, len(waves) + 1)]
    return BasisTerm("outline", np.r_[waves.real, waves.imag], [{}, *variances] * 2)


def phase_processes(log_wavelengths: Floats) -> list[MaternTerm]:
    """The phase wanders over some periods, and jitters within one. A period is longer at one end
    than at the other, so each band has processes of its own, which fade into the next band's."""
    centres = np.linspace(-1, 1, BANDS) * max(0.8 * np.abs(log_wavelengths).max(), 0.01)
    return [
        MaternTerm(
            f"{kind}{band}",
            order,
            np.sin(np.pi / 2 * np.interp(log_wavelengths, centres, np.eye(BANDS)[band])),
            {f"{kind}_variance": 1, "variance_scaling": centre},
            {f"{kind}_length": 1, "length_scaling": centre},
        )
        for kind, order in (("wander", 3), ("jitter", 2))
        for band, centre in enumerate(centres)
    ]


def flat_terms(wavelengths: Floats, span: slice) -> list[Term]:
    """A flat has a level of its own, and joins the chirp somewhere near the end of its span."""
    at = np.arange(len(wavelengths))
    sides = {"first": (at < span.start, span.start), "last": (at >= span.stop, span.stop - 1)}
    terms: list[Term] = []
    for side, (on_flat, joint) in sides.items():
        if on_flat.any():
            near = np.exp(-0.5 * ((at - joint) / (0.15 * wavelengths[joint])) ** 2)
            terms += [
                BasisTerm(f"{side}_level", on_flat[None].astype(float), [{}]),
                MaternTerm(f"{side}_joint", 1, near, {"joint_variance": 1}, {"joint_length": 1}),
            ]
    return terms


def smooth_background(series: Standardised, local: Floats) -> list[Term]:
    """Unlike a turned part's, it has no floor on the noise that would hide a fine standard.
    `local` is the size of the roughness at each point, relative to its usual size."""
    ones = np.ones(len(series))
    terms: list[Term] = [
        BasisTerm("form", 3 * form_shapes(len(series)), [{}] * 3),
        process("fine", 2, local),
        process("waviness", 3, ones),
        Noise(local**2, {"noise_variance": 1}),
        Noise(ones * ROUNDING**2, {}),
    ]
    if series.noise_weights is not None:
        terms.append(Noise(series.noise_weights, {"weak_noise_variance": 1}))
    return terms if series.observation is None else [*terms, series.observation]
