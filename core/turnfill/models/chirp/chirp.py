"""The chirp model: one outline, repeated along a phase that runs ever faster or slower.

    z(x) = A(x) · outline(φ(x)) + form + roughness + noise

The outline is a sum of harmonics, so the long periods teach it to the short ones, whose flanks are
seldom seen. φ and A are latent processes. The model is made linear about their posterior means,
and fitted, until those settle. Their uncertainty stays in the band.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import legendre
from scipy.ndimage import maximum_filter1d

from turnfill.data.types import Floats, Mask
from turnfill.gp.optimise import Fit, fit
from turnfill.gp.terms import BasisTerm, Noise, Terms, process
from turnfill.models.chirp import priors as chirp_terms
from turnfill.models.chirp.run_in import chirp_span
from turnfill.models.chirp.sweep import Sweep, find_phase
from turnfill.models.profile.background import local_roughness
from turnfill.models.standardised import Standardised

MOST_HARMONICS = 16
TREND_DEGREE = 4
FEWEST_ROUNDS, MOST_ROUNDS, STEPS_A_ROUND = 4, 8, 6
SPIKE_SIGMAS = 8.0
SETTLED = 0.003  # radians RMS from one round to the next


@dataclass(frozen=True, eq=False)
class ChirpFit:
    fit: Fit
    spikes: Mask
    span: slice  # the chirp without its flats; the next two cover only that
    periods: Floats  # how many lie before each point
    amplitude: Floats  # of the fundamental


@dataclass(frozen=True, eq=False)
class _Estimate:
    """What the model is made linear about."""

    outline: Floats  # complex amplitudes of the harmonics
    phase_offset: Floats  # radians, added to the phase that the search found
    amplitude_offset: Floats  # A − 1
    spikes: Mask  # points with a noise of their own, so that dust does not spoil the rest
    local: Floats  # the relative size of the roughness, so that a joint does not widen all bands


def fit_chirp(series: Standardised, stated: Sweep) -> ChirpFit:
    z_um = series.z_um
    span = chirp_span(z_um / series.scale_um, stated.start, stated.end)
    inner, flats = Standardised.of(z_um[span]), (span.start, len(series) - span.stop)
    sweep, phase = find_phase(inner.heights, inner.valid, stated)
    fundamental = 2 * np.mean((inner.heights * np.exp(-1j * phase))[inner.valid])
    # On a flat, the phase stands still.
    wavelengths = np.pad(sweep.wavelengths(len(inner)), flats, "edge")
    model = _Model(series, span, wavelengths, np.pad(phase, flats, "edge"))
    return model.settle(fundamental * inner.scale_um / series.scale_um)


class _Model:
    def __init__(
        self, series: Standardised, span: slice, wavelengths: Floats, phase: Floats
    ) -> None:
        middle = float(np.sqrt(wavelengths[0] * wavelengths[-1]))
        self._series, self._span, self._phase = series, span, phase
        self._orders = 1 + np.arange(int(np.clip(wavelengths.max() / 4, 2, MOST_HARMONICS)))
        self._priors = chirp_terms.chirp_priors(middle)
        self._strays = chirp_terms.phase_processes(np.log(wavelengths / middle))
        self._local_width = middle / 8
        self._flats = chirp_terms.flat_terms(wavelengths, span)
        progress = np.interp(phase, [phase.min(), phase.max()], [-1, 1])
        self._trends = legendre.legvander(progress, TREND_DEGREE).T[1:]

    def settle(self, fundamental: complex) -> ChirpFit:
        """The phase must be right to within a radian or so."""
        zeros = np.zeros(len(self._series))
        estimate = _Estimate(fundamental * (self._orders == 1), zeros, zeros, zeros > 0, zeros + 1)
        fitted = None
        for rounds in range(1, MOST_ROUNDS + 1):
            fitted = self._fit_about(estimate, fitted)
            previous, estimate = estimate, self._improved(estimate, fitted)
            moved = np.sqrt(np.mean((estimate.phase_offset - previous.phase_offset) ** 2))
            if rounds >= FEWEST_ROUNDS and moved < SETTLED:
                break
        assert fitted is not None
        periods = np.maximum.accumulate((self._phase + estimate.phase_offset)[self._span]) / (
            2 * np.pi
        )
        amplitude = np.abs(estimate.outline[0] * (1 + estimate.amplitude_offset[self._span]))
        return ChirpFit(fitted, estimate.spikes, self._span, periods - periods[0], amplitude)

    def _fit_about(self, estimate: _Estimate, last: Fit | None) -> Fit:
        waves = np.exp(1j * np.outer(self._orders, self._phase + estimate.phase_offset))
        outline = (estimate.outline @ waves).real
        slope = (1 + estimate.amplitude_offset) * (
            (1j * self._orders * estimate.outline) @ waves
        ).real
        terms = [
            *chirp_terms.smooth_background(self._series, estimate.local),
            *self._flats,
            chirp_terms.outline_shapes(waves * (1 + estimate.amplitude_offset)),
            BasisTerm("sweep", slope * self._trends, [{"sweep_variance": 1}] * TREND_DEGREE),
            *(replace(term, loading=slope * term.loading) for term in self._strays),
            BasisTerm("fading", outline * self._trends, [{"fading_variance": 1}] * TREND_DEGREE),
            process("depth", 2, outline),
            Noise(estimate.spikes.astype(float), {"spike_variance": 1}),
        ]
        return fit(
            Terms(terms),
            self._priors,
            self._series.heights,
            self._series.valid,
            STEPS_A_ROUND,
            start=None if last is None else last.parameters,
            baseline=-slope * estimate.phase_offset - outline * estimate.amplitude_offset,
        )

    def _improved(self, estimate: _Estimate, fitted: Fit) -> _Estimate:
        parts, loo_residuals = fitted.parts, np.abs(fitted.loo_residuals)
        cosines, sines = np.split(parts["outline"], 2)
        phase_offset = parts["sweep"] @ self._trends
        phase_offset += sum(term.loading * parts[term.name] for term in self._strays)
        # The outline's size and A's mean can stand in for each other. Unless that mean is held at
        # 1, the two swing ever wider on a chirp that fades.
        outline, before = cosines - 1j * sines, estimate.amplitude_offset
        amplitude_step = parts["fading"] @ self._trends + parts["depth"] - before
        amplitude = (outline[0] / estimate.outline[0]).real * (1 + before) + amplitude_step
        return _Estimate(
            outline + estimate.outline * amplitude_step.mean(),
            estimate.phase_offset + (phase_offset - estimate.phase_offset).clip(-1, 1),
            amplitude / amplitude.mean() - 1,
            estimate.spikes
            | (loo_residuals >= maximum_filter1d(loo_residuals, 5).clip(SPIKE_SIGMAS)),
            local_roughness(fitted, self._series, self._local_width, estimate.local),
        )
