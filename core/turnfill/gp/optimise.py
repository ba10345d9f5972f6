"""Maximum a posteriori parameters by Fisher scoring, which needs few likelihoods."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from turnfill.data.types import Floats, Mask
from turnfill.gp.kalman.likelihood import BaseLikelihood
from turnfill.gp.kalman.observed import ExportPosterior, likelihood_of, posterior_of
from turnfill.gp.kalman.posterior import Posterior
from turnfill.gp.terms import Covariance, Priors, Terms

_ENOUGH_POINTS, _STRETCHES = 3200, 4
_LARGEST_STEP = 2.0
_REACH = 16.0  # no parameter strays further from its prior
_WORTHWHILE_GAIN = 1.0  # in the log posterior


@dataclass(frozen=True, eq=False)
class Fit:
    """A Gaussian process for `heights - baseline`, with its parameters fixed."""

    covariance: Covariance
    heights: Floats
    baseline: Floats
    log_likelihood: float
    parameters: Mapping[str, float]
    parts: Mapping[str, Floats]  # the posterior mean of each term
    loo_residuals: Floats  # each valid point's standardised error when the others predict it

    def predict(self, given: Mask, wanted: Mask) -> Posterior | ExportPosterior:
        baseline = self.covariance.exported(self.baseline)
        posterior = posterior_of(self.covariance, self.heights - baseline, given, wanted)
        posterior.mean += baseline[wanted]
        return posterior

    def completed(self, valid: Mask) -> Floats:
        """The heights, with the posterior mean in the gaps."""
        heights = self.heights.copy()
        heights[~valid] = self.predict(valid, ~valid).mean
        return heights


def fit(
    terms: Terms,
    priors: Priors,
    heights: Floats,
    valid: Mask,
    steps: int,
    start: Mapping[str, float] | None = None,
    baseline: Floats | None = None,
) -> Fit:
    """Takes at most `steps` steps from `start`, or from the priors' means where that is silent."""
    baseline = np.zeros(len(heights)) if baseline is None else baseline
    mean, spread = np.array([priors[name] for name in terms.names]).T
    values = np.array([(start or {}).get(name, priors[name][0]) for name in terms.names], float)
    sample, residual = _stretches(valid), heights - terms.unit.exported(baseline)
    values, likelihood = _fisher_scoring(terms, mean, spread, values, residual, sample, steps)
    if sample is not valid:
        covariance = likelihood.covariance
        del likelihood  # before the larger one is made
        likelihood = likelihood_of(covariance, residual, valid, for_gradient=False)
    loo_residuals = np.zeros(len(heights))
    loo_residuals[valid] = likelihood.weights / np.sqrt(likelihood.inverse_diagonal)
    parts = terms.parts(values, likelihood.chain_means, likelihood.coefficients)
    parameters = dict(zip(terms.names, values.tolist(), strict=True))
    return Fit(
        likelihood.covariance, heights, baseline, likelihood.value, parameters, parts, loo_residuals
    )


def _stretches(valid: Mask) -> Mask:
    """A few dozen parameters are as well known from stretches of a long trace as from all of it."""
    count = valid.sum()
    if count <= _ENOUGH_POINTS:
        return valid
    pitch = (count - _ENOUGH_POINTS / _STRETCHES) / (_STRETCHES - 1)
    return valid & ((np.cumsum(valid) - 1) % pitch < _ENOUGH_POINTS / _STRETCHES)


def _fisher_scoring(
    terms: Terms,
    mean: Floats,
    spread: Floats,
    values: Floats,
    heights: Floats,
    valid: Mask,
    steps: int,
) -> tuple[Floats, BaseLikelihood]:
    """θ ← θ + (I + P)⁻¹ (∇ log L − P (θ − μ)), for the prior N(μ, P⁻¹) and the average information
    I of Gilmour, Thompson and Cullis (1995). A step that does not gain is cut to a third."""
    precision, bounds = spread**-2.0, (mean - _REACH, mean + _REACH)

    def evaluate(at: Floats, goes_on: bool) -> tuple[BaseLikelihood, float]:
        likelihood = likelihood_of(terms.covariance(at), heights, valid, for_gradient=goes_on)
        return likelihood, likelihood.value - 0.5 * float(precision @ (at - mean) ** 2)

    best, log_posterior = evaluate(values, steps > 0)
    step = None
    for left in reversed(range(steps)):
        if step is None:
            gradient = terms.ties.T @ best.gradient() - precision * (values - mean)
            step = _bounded_step(best.information(terms.ties) + np.diag(precision), gradient)
            if gradient @ step < _WORTHWHILE_GAIN:
                break
        proposal = np.clip(values + step, *bounds)
        candidate, reached = evaluate(proposal, left > 0)
        if reached > log_posterior:
            values, best, log_posterior, step = proposal, candidate, reached, None
        else:
            step = step / 3
        del candidate
    return values, best


def _bounded_step(information: Floats, gradient: Floats) -> Floats:
    """Newton's step, damped until it stays where the quadratic picture can be trusted."""
    curvatures, directions = np.linalg.eigh(information)
    dampings = np.r_[0, 0.25 * 1.5 ** np.arange(80)][:, None]
    steps = (gradient @ directions / (curvatures.clip(1e-3) + dampings)) @ directions.T
    return steps[np.argmax(np.abs(steps).max(axis=1) <= _LARGEST_STEP)]
