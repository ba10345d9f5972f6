"""The likelihood and the posterior of a process that is seen through an `Observation`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from turnfill.data.types import Floats, Mask
from turnfill.gp.kalman.batches import batches, empty_draws
from turnfill.gp.kalman.filter import Kalman, as_columns
from turnfill.gp.kalman.likelihood import BaseLikelihood, Likelihood
from turnfill.gp.kalman.posterior import Posterior
from turnfill.gp.kalman.regression import gram_of, mix, regress
from turnfill.gp.kalman.windows import WindowKalman
from turnfill.gp.observation import Observation
from turnfill.gp.simd import padded
from turnfill.gp.terms import Covariance

PROBES = 16
_JITTER = 1e-11  # of the variance: smooth chains cannot be factorised with no noise at all


def likelihood_of(
    covariance: Covariance, values: Floats, valid: Mask, for_gradient: bool = True
) -> BaseLikelihood:
    if covariance.observation is None:
        return Likelihood(covariance, values, valid, for_gradient)
    return ObservedLikelihood(covariance, covariance.observation, values, valid)


def posterior_of(
    covariance: Covariance, values: Floats, valid: Mask, wanted: Mask
) -> "Posterior | ExportPosterior":
    if covariance.observation is None:
        return Posterior(covariance, values, valid, wanted)
    return ExportPosterior(covariance, covariance.observation, values, valid, wanted)


class ObservedLikelihood(BaseLikelihood):
    """Exact, but for the trace in its gradient. For q ~ N(0, C⁻¹), qᵀ ∂C q has the mean
    tr C⁻¹∂C, and with `probes` such vectors the parameters that are found stray by 1 / √probes of
    their standard error (Stein, Chen and Anitescu 2013). The vectors are always the same."""

    def __init__(
        self,
        covariance: Covariance,
        observation: Observation,
        values: Floats,
        valid: Mask,
        probes: int = PROBES,
    ) -> None:
        self.at, self._probes = np.flatnonzero(valid), probes
        self._windows = windows = observation.windows(valid)
        self._reached = np.flatnonzero(windows.of_surface.any(axis=1))
        self._kalman = WindowKalman(covariance, self._reached, windows)
        everywhere, means = np.arange(len(valid)), windows.averaging @ values
        columns = windows.surface_rows @ as_columns(covariance.shapes, everywhere, spare=1)
        columns[:, len(covariance.shapes)] = means
        super().__init__(covariance, self._kalman, columns)

    def _at_points(self, by_window: Floats) -> Floats:
        """The points of a block share its value."""
        return np.repeat(by_window, np.diff(self._windows.averaging.indptr))

    @property
    def weights(self) -> Floats:
        return self._at_points(self._solved[:, self._shapes])

    @cached_property
    def inverse_diagonal(self) -> Floats:
        return self._at_points(self._inverse_diagonal(self._kalman.backward_information()[0]))

    @cached_property
    def _grid_weights(self) -> Floats:
        return np.asarray(self._solved[:, self._shapes] @ self._windows.surface_rows)

    def _seen(self, rows: Floats, noises: Floats) -> Floats:
        windows, everywhere = self._windows, np.arange(rows.shape[1])
        of_noise = noises * (self._solved[:, self._shapes] @ windows.noise_rows)
        seen = windows.surface_rows @ as_columns(rows, everywhere)
        return np.asarray(seen + windows.noise_rows @ as_columns(of_noise, everywhere))

    def _by_chains_and_noises(self) -> tuple[Floats, Floats, Floats]:
        precision = self._kalman.precision[:, None]
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (len(precision), self._probes))
        probes /= np.sqrt(precision * self._probes)
        self._kalman.smooth(probes)
        sums = []
        for columns in (self._solved, probes * precision):
            on_grid = (self._windows.surface_rows.T @ columns)[self._reached]
            of_noise = self._windows.noise_rows.T @ columns
            by_noise = self.covariance.noises @ np.einsum("ij,ij->i", of_noise, of_noise)
            sums.append((*self._kalman.chains.quadratic_forms(on_grid), by_noise))
        by_variance, by_length, by_noise = (fit - trace for fit, trace in zip(*sums, strict=True))
        return by_variance, by_length, by_noise


class SurfacePosterior:
    """`mean` and `variance` of the process itself at every point, given the `valid` values."""

    def __init__(
        self,
        covariance: Covariance,
        observation: Observation,
        values: Floats,
        valid: Mask,
        probed: Mask | None = None,
    ) -> None:
        """`probed_variance` is that of y at the `probed` points, at most one in a block, with the
        basis rows' coefficients known."""
        self._covariance = covariance
        self._windows = windows = observation.windows(valid)
        at, shapes = np.arange(len(valid)), len(covariance.shapes)
        others = [] if probed is None else [observation.windows(probed)]
        self._kalman = kalman = WindowKalman(covariance, at, windows, others)

        surface = as_columns(covariance.shapes, at, spare=1)
        columns = np.zeros((len(kalman.observed), surface.shape[1]))
        columns[kalman.observed] = windows.surface_rows @ surface
        columns[kalman.observed, shapes] = windows.averaging @ values
        kalman.innovate(columns, surface)
        root, coefficients = regress(gram_of(columns, kalman.precision), shapes)
        kalman.smooth(columns, surface)
        noise = -self._noise_given(columns)
        for each in (surface, noise):
            mix(each, root, coefficients)
        self.mean, self.noise_mean = -surface[:, shapes], -noise[:, shapes]
        self.spread, self.noise_spread = surface[:, :shapes], noise[:, :shapes]

        later, variance = kalman.backward_information()
        self.variance: Floats = variance + np.einsum("ij,ij->i", self.spread, self.spread)
        self.probed_variance = (kalman.variance - later)[~kalman.observed]

    def _noise_given(self, smoothed: Floats) -> Floats:
        """The posterior mean of e, from columns that have been through both sweeps."""
        kalman = self._kalman
        solved = smoothed[kalman.observed] * kalman.precision[kalman.observed, None]
        return np.asarray(self._windows.noise_rows.T @ solved) * kalman.noise[:, None]

    def joint_draws(self, count: int, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
        """Of z and e less their means, as columns, some at a time: what conditioning leaves of a
        draw from the prior (Durbin and Koopman 2002)."""
        kalman, windows, points = self._kalman, self._windows, len(self.mean)
        jitter = _JITTER * (self._covariance.loadings**2).sum(axis=0, keepdims=True)
        chains_alone = replace(self._covariance, noises=jitter)
        prior = Kalman(chains_alone, np.arange(points), np.ones(points, bool))
        for size in (some.stop - some.start for some in batches(count, points)):
            surface, noise = rng.standard_normal((2, points, padded(size)))
            prior.sample_prior(surface)
            noise *= np.sqrt(kalman.noise)[:, None]
            seen = windows.surface_rows @ surface + windows.noise_rows @ noise
            seen += np.sqrt(windows.rounding)[:, None] * rng.standard_normal(seen.shape)
            columns = np.zeros((len(kalman.observed), seen.shape[1]))
            columns[kalman.observed] = seen
            kalman.innovate(columns, surface)
            kalman.smooth(columns, surface)
            coefficients = rng.standard_normal((self.spread.shape[1], size))
            noise -= self._noise_given(columns)
            noise[:, :size] += self.noise_spread @ coefficients
            yield surface[:, :size] + self.spread @ coefficients, noise[:, :size]

    def centred_draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Joint draws less the mean, one a row."""
        return _as_rows((surface for surface, _ in self.joint_draws(count, rng)), count, self.mean)


class ExportPosterior:
    """`mean` and `variance` of y at the `wanted` points, given it at the `valid` ones. The variance
    is exact at one point of each block, and interpolated in between."""

    def __init__(
        self,
        covariance: Covariance,
        observation: Observation,
        values: Floats,
        valid: Mask,
        wanted: Mask,
    ) -> None:
        self._observation, self._at = observation, np.flatnonzero(wanted)
        at, probed = self._at, np.zeros(len(wanted), bool)
        _, first, members = np.unique(at // observation.block, True, return_counts=True)
        probed[at[first + members // 2]] = True
        self.surface = surface = SurfacePosterior(covariance, observation, values, valid, probed)
        self.mean: Floats = observation.exported(surface.mean, surface.noise_mean[:, None])[at]
        rows = observation.windows(probed)
        spread = rows.surface_rows @ surface.spread + rows.noise_rows @ surface.noise_spread
        variance = np.maximum(surface.probed_variance, rows.rounding) + (spread**2).sum(axis=1)
        self.variance: Floats = (
            np.interp(at, np.flatnonzero(probed), variance) if len(at) else variance
        )

    def centred_draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Joint draws less the mean, one a row."""
        observation, at = self._observation, self._at
        rounding = np.sqrt(observation.rounding[at])[:, None]
        exports = (observation.exported(*z_e)[at] for z_e in self.surface.joint_draws(count, rng))
        rounded = (each + rounding * rng.standard_normal(each.shape) for each in exports)
        return _as_rows(rounded, count, self.mean)


def _as_rows(found: Iterator[Floats], count: int, mean: Floats) -> Floats:
    draws, done = empty_draws(count, len(mean)), 0
    for columns in found:
        draws[done : (done := done + columns.shape[1])] = columns.T
    return draws
