"""The shapes that a mark may have, as families of normal priors on its Fourier coefficients.

A family has variants, which differ in where the crest lies, and scales. Given both, the prior is
normal, so its evidence and its posterior have closed forms.
"""

from dataclasses import dataclass, replace
from math import log

import numpy as np

from turnfill.data.reference import Reference
from turnfill.data.types import Floats, Indices
from turnfill.gp.optimise import Evidence
from turnfill.models.profile import harmonics
from turnfill.models.profile.outline import EDGE_SPREAD, edge_basis

MOST_ROWS = 12

# How often turned marks are scallops, scallops upside down (ridges) and smooth waves.
_SCALLOPS, _RIDGES, _WAVES = 0.6, 0.1, 0.3
_DEPTHS = 0.5 * 1.35 ** np.arange(16)  # times the RMS height
_WAVE_HEIGHTS = 0.15 * 2.0 ** np.arange(7)
_CREST_PLACES, _REFERENCE_PLACES = 48, 192
_KEPT_VARIANTS = 16


@dataclass(frozen=True, eq=False)
class Family:
    """c = s · (mean + ξ @ rows), moved by one of `shifts` marks, for each s of `scales`."""

    mean: Floats
    rows: Floats
    shifts: Floats
    scales: Floats
    log_priors: Floats  # by scale; the shifts share each evenly

    def doubted(self, chance: float) -> "Family":
        return replace(self, log_priors=self.log_priors + log(chance))


def unknown_tool(size: int, spacing: float) -> list[Family]:
    depths = np.r_[_DEPTHS, -_DEPTHS]
    chances = np.repeat([_SCALLOPS, _RIDGES], len(_DEPTHS)) / len(_DEPTHS)
    scallop = Family(*_scallop(size, spacing, 0.17, EDGE_SPREAD), depths, np.log(chances))
    order = harmonics.orders(size)
    spectra = order**-2.0 * (order <= 4), np.exp(-((order / 2.7) ** 2)) * (order <= 6)
    chances = np.full(len(_WAVE_HEIGHTS), log(_WAVES / len(_WAVE_HEIGHTS) / len(spectra)))
    waves = [
        Family(np.zeros(size), np.diag(sizes)[sizes > 0], np.zeros(1), _WAVE_HEIGHTS, chances)
        for sizes in spectra  # near a sine, and rounded humps
    ]
    return [scallop, *waves]


def nose(size: int, spacing: float, depth: float) -> Family:
    """An edge of a known radius, which cuts marks of this depth."""
    return Family(*_scallop(size, spacing, 0.04, 0.05), np.array([depth]), np.zeros(1))


def taught(size: int, reference: Reference, scale: float) -> list[Family]:
    """The reference times `scale`, in both directions. A part may cut deeper or flatter."""
    mean = harmonics.resized(reference.outline_um, size) * scale
    modes = harmonics.resized(reference.modes_um[: MOST_ROWS - 2], size) * scale
    rows = np.array([0.03 * mean, _slack(mean, _REFERENCE_PLACES), *modes])
    shifts = np.arange(_REFERENCE_PLACES) / _REFERENCE_PLACES
    steps = np.arange(-4, 5)
    chances = 0.5 * (chances := 0.3 ** np.abs(steps)) / chances.sum()
    scales = 1.07**steps, np.log(chances)
    return [
        Family(mean, rows, shifts, *scales),
        Family(harmonics.mirrored(mean), harmonics.mirrored(rows), shifts, *scales),
    ]


def _scallop(
    size: int, spacing: float, depth_spread: float, edge_spread: float
) -> tuple[Floats, Floats, Floats]:
    """Of unit depth. The cusp is as sharp as the grid allows, or rounded by wear and optics."""
    arc, modes = edge_basis(size)
    sharp, rounded = (harmonics.blur(size, w) for w in (0.3 / spacing, max(1.2 / spacing, 0.015)))
    usual = (sharp + rounded) / 2
    mean = arc * usual
    rows = [depth_spread * mean, 0.5 * (sharp - rounded) * arc, _slack(mean, _CREST_PLACES)]
    shifts = np.arange(_CREST_PLACES) / _CREST_PLACES
    return mean, np.array([*rows, *(edge_spread * modes * usual)]), shifts


def _slack(outline: Floats, shifts: int) -> Floats:
    """Lets an outline move as far as to the next of so many shifts."""
    return 0.4 / shifts * harmonics.derivative(outline)


@dataclass(frozen=True, eq=False)
class Weighed:
    """The posterior of a family's likeliest variants. With the rows R turned so that R Λ Rᵀ is the
    diagonal λ, each ξ has the variance v = 1 / (1 + s²λ) and the mean v p, for p = s R (η − s Λ m).
    The log evidence is s mᵀη − s² mᵀΛm / 2 + Σ (v p² + log v) / 2."""

    family: Family
    log_weights: Floats  # [variant, scale]
    means: Floats  # m: [variant, coefficient]
    rows: Floats  # R: [variant, row, coefficient]
    centres: Floats  # of ξ: [variant, scale, row]
    spreads: Floats

    @classmethod
    def of(cls, family: Family, evidence: Evidence) -> "Weighed":
        precision, score, s = evidence.precision, evidence.score, family.scales[:, None]
        means = harmonics.shifted(family.mean, family.shifts)
        stiffness = ((means @ precision) * means).sum(axis=1)
        own = np.outer(means @ score, s) - 0.5 * np.outer(stiffness, s**2)
        kept = np.argsort(-own.max(axis=1), kind="stable")[:_KEPT_VARIANTS]
        means, rows = means[kept], harmonics.shifted(family.rows, family.shifts[kept, None])
        pushed = rows @ precision
        values, vectors = np.linalg.eigh(pushed @ rows.mT)
        rows = vectors.mT @ rows
        by_mean = (vectors.mT @ pushed @ means[..., None])[..., 0]
        row_score = s * (rows @ score)[:, None] - s**2 * by_mean[:, None]
        variances = 1 / (1 + s**2 * values.clip(0)[:, None])
        logs = own[kept] + 0.5 * (row_score**2 * variances + np.log(variances)).sum(axis=-1)
        logs += family.log_priors - log(len(family.shifts))
        return cls(family, logs, means, rows, row_score * variances, np.sqrt(variances))

    def draws(self, picks: Indices, normals: Floats) -> Floats:
        """One outline for each flat index into `log_weights`."""
        variant, scale = np.divmod(picks, len(self.family.scales))
        normals = normals[:, : self.centres.shape[-1]]
        xi = self.centres[variant, scale] + self.spreads[variant, scale] * normals
        unscaled = self.means[variant] + (xi[:, None] @ self.rows[variant])[:, 0]
        return self.family.scales[scale, None] * unscaled

    def likeliest(self) -> tuple[Floats, Floats]:
        """The mean and the rows of that prior."""
        variant, scale = divmod(int(self.log_weights.argmax()), len(self.family.scales))
        size = self.family.scales[scale]
        return size * self.means[variant], size * self.rows[variant]
