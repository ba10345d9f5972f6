"""An instrument's transfer function, from its measurement of a chirp standard.

The chirp model fills the trace and finds its phase φ. Each period then gives one gain g: its
fundamental's amplitude over the standard's. With f one over the period's length,

    log g = [c₀ +] c₂ f² + c₁ f + c₃ f³ + c₄ f⁴,

so the curve starts from 1, and a Gaussian blur needs one term. c₀ is free only if the amplitude is
not known. The curve is fitted anew to each posterior draw, with the periods' residuals given random
signs (a wild bootstrap), which gives the intervals.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from turnfill.data.errors import FitError, Reason
from turnfill.data.instrument import Instrument, Transfer
from turnfill.data.prior import Prior
from turnfill.data.types import Floats
from turnfill.models.chirp.model import ChirpModel
from turnfill.models.instrument.model import ObservedFit, observed
from turnfill.models.instrument.support import Support
from turnfill.models.standardised import Standardised

FEWEST_PERIODS = 8
LEAST_GAIN = 0.1  # below it a period's phase is too unsure
LARGEST_LAST_GAIN = 0.7  # above it the limit lies too far beyond the shortest period
LONG_WAVE_GAINS = (0.7, 1.3)

_POWERS, _PERIODS_A_TERM = (2, 1, 3, 4), 4
_HUBER, _REWEIGHTINGS = 3.0, 8  # in median errors
# Of the limit, at 95 %: neighbouring periods share the standard's defects, so no scatter shows it.
_SHARED_ERROR = 0.01
_TABLE_ROWS = 48
_FEWEST_POINTS = 4  # in a period


@dataclass(frozen=True, eq=False)
class TransferFit:
    """Intervals hold 95 %. They take the standard's amplitude as exact."""

    transfer: Transfer
    limit_interval_um: tuple[float, float]
    gain_interval: Floats  # [lower or upper, row of the table]
    wavelengths_um: Floats  # of the standard's periods
    gains: Floats  # as measured in each
    amplitude_um: float
    notes: tuple[Reason, ...]


def fit_transfer(
    data: Standardised, support: Support, prior: Prior, amplitude_um: float | None
) -> TransferFit:
    """`amplitude_um` is half the standard's height from pit to crest."""
    wavelengths_um, amplitudes_um, notes = _periods(data, support, prior)
    frequencies, measured = wavelengths_um[-1] / wavelengths_um, amplitudes_um[0]
    long_waves_um = float(np.median(measured[:3]))
    if amplitude_um and not LONG_WAVE_GAINS[0] < long_waves_um / amplitude_um < LONG_WAVE_GAINS[1]:
        cause = (
            f"the longest periods have an amplitude of {long_waves_um:.3g} µm, and the standard's"
            f" is given as {amplitude_um:g} µm"
        )
        remedy = "Give half the height from pit to crest, and check the unit of the heights"
        raise FitError("bad_standard", cause, remedy)
    count = int(np.argmax(np.r_[measured < LEAST_GAIN * long_waves_um, True]))
    if count < FEWEST_PERIODS:
        cause = f"only {count} periods of the standard can be measured, of {FEWEST_PERIODS} needed"
        raise FitError("bad_standard", cause, "Measure more of it, and with a finer step")

    powers = np.array([*_POWERS[: count // _PERIODS_A_TERM], *([] if amplitude_um else [0])])
    logs = np.log(amplitudes_um[:, :count].clip(1e-3 * long_waves_um) / (amplitude_um or 1))
    coefficients = _resampled_fits(frequencies[:count, None] ** powers, logs, measured[:count])
    table = np.geomspace(wavelengths_um[0], wavelengths_um[count - 1], _TABLE_ROWS)
    gains = np.exp(
        coefficients @ ((wavelengths_um[-1] / table[:, None]) ** powers * (powers > 0)).T
    )
    if gains[0, -1] > LARGEST_LAST_GAIN:
        cause = (
            f"the shortest period, of {table[-1]:.3g} µm, still has {gains[0, -1]:.0%} of its"
            " height, so the lateral period limit lies well below it"
        )
        raise FitError("bad_standard", cause, "Measure a standard with shorter periods")
    if gains[0].min() > 0.5:
        message = "No period of the standard is halved, so the limit was extrapolated."
        notes += (Reason("limit_extrapolated", message),)
    gains[:, -1] = gains[:, -1].clip(max=0.99)  # even a wild draw must have a limit
    found, *others = (Transfer(tuple(table.tolist()), tuple(row)) for row in gains.tolist())
    sides = np.log(np.quantile([each.limit_um / found.limit_um for each in others], [0.025, 0.975]))
    lower, upper = (found.limit_um * np.exp(np.hypot(sides, _SHARED_ERROR) * [-1, 1])).tolist()
    amplitude_um = amplitude_um or float(np.exp(coefficients[0, -1]))
    band = np.quantile(gains[1:], [0.025, 0.975], axis=0)
    return TransferFit(
        found, (lower, upper), band, wavelengths_um, measured / amplitude_um, amplitude_um, notes
    )


def _periods(
    data: Standardised, support: Support, prior: Prior
) -> tuple[Floats, Floats, tuple[Reason, ...]]:
    """Their lengths, the longest first, and their amplitudes as [draw, period]. The first row is
    that of the posterior mean."""
    prefilter_um = prior.instrument.prefilter_um if prior.instrument else None
    # Restoring takes out the prefilter, if any. The optics stay, since they are to be measured.
    own = ChirpModel().fit(observed(data, Instrument(prefilter_um), support), prior)
    for reason in own.reasons:
        if reason.code != "wavelengths_disagree":
            cause, _, remedy = reason.message.partition(". ")
            raise FitError(reason.code, cause, remedy)
    surface = ObservedFit(own).restore(1.0, np.random.default_rng(0))
    draws = surface.mean + np.vstack([0 * surface.mean, surface.centred_draws])
    heights, periods = draws[:, own.chirp.span], own.chirp.periods
    # Half a period is left out at either end, where the optics blur in what lies beyond.
    edges = np.interp(np.arange(0.5, periods[-1] - 0.25), periods, np.arange(len(periods)))
    lengths, amplitudes = [], []
    for first, last in itertools.pairwise(edges):
        within = slice(round(first), round(last) + 1)
        if last - first >= _FEWEST_POINTS:
            phase = 2 * np.pi * periods[within]
            design = np.c_[np.cos(phase), np.sin(phase), np.ones(len(phase))]
            amplitudes.append(np.hypot(*np.linalg.lstsq(design, heights[:, within].T)[0][:2]))
            lengths.append(2 * np.pi * (len(phase) - 1) / (phase[-1] - phase[0]))
    order = np.argsort(lengths)[::-1]
    in_um = data.dx_um * np.array(lengths)[order], data.scale_um * np.array(amplitudes)[order].T
    return *in_um, own.reasons


def _resampled_fits(design: Floats, logs: Floats, sizes: Floats) -> Floats:
    """[draw, term]. Errors in a logarithm go with one over the period's size. A damaged period is
    weighted down by Huber's rule. Each residual is as if its period had been left out."""
    weights = sizes
    for _ in range(_REWEIGHTINGS):
        solver = np.linalg.pinv(design * weights[:, None]) * weights
        hat = design @ solver
        residuals = (logs[0] - hat @ logs[0]) / (1 - hat.diagonal()).clip(0.1)
        errors = np.abs(residuals * sizes) + 1e-300
        weights = sizes * np.sqrt(np.minimum(1, _HUBER * np.median(errors) / errors))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], logs.shape)
    signs[0] = 0
    return (logs + signs * residuals) @ solver.T
