"""Maximum a posteriori parameters by Fisher scoring, which needs few likelihoods."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from turnfill.data.types import Floats, Mask
from turnfill.gp.kalman.likelihood import BaseLikelihood
from turnfill.gp.kalman.observed import ExportPosterior, likelihood_of, posterior_of
from turnfill.gp.kalman.posterior import Posterior
from turnfill.gp.terms import Covariance, Priors, Terms, Tie

_ENOUGH_POINTS, _STRETCHES = 3200, 4
_LARGEST_STEP = 2.0
_REACH = 16.0  # no parameter strays further from its prior
_WORTHWHILE_GAIN = 1.0  # in the log posterior


class Differentiable(Protocol):
    """A log likelihood, with its derivatives by the parameters."""

    @property
    def value(self) -> float: ...

    def gradient(self) -> Floats: ...

    def information(self) -> Floats: ...


L = TypeVar("L", bound=Differentiable)


@dataclass(frozen=True, eq=False)
class _Tied:
    likelihood: BaseLikelihood
    parameter_map: Floats

    @property
    def value(self) -> float:
        return self.likelihood.value

    def gradient(self) -> Floats:
        return self.parameter_map.T @ self.likelihood.gradient()

    def information(self) -> Floats:
        return self.likelihood.information(self.parameter_map)


@dataclass(frozen=True, eq=False)
class Evidence:
    """log L(c) = ηᵀc − cᵀΛc / 2 + const, for the coefficients c of one basis term. All else is
    integrated out, so any other prior for c can be tried without another pass over the points."""

    precision: Floats  # Λ
    score: Floats  # η


@dataclass(frozen=True, eq=False)
class Fit:
    """A Gaussian process for `heights - baseline`, with its parameters fixed."""

    covariance: Covariance
    heights: Floats
    baseline: Floats
    mean: Floats  # of the posterior: with the baseline, without noise, before any instrument
    log_likelihood: float
    parameters: Mapping[str, float]
    parts: Mapping[str, Floats]  # the posterior mean of each term
    loo_residuals: Floats  # each valid point's standardised error when the others predict it
    uncertainty: Floats  # the covariance of the parameters; their prior's if no step was tried
    evidence: Evidence | None = None

    def spread_of(self, tie: Tie) -> float:
        """The standard deviation of this weighted sum of parameters."""
        weights = np.array([tie.get(name, 0) for name in self.parameters])
        return float(np.sqrt(abs(weights @ self.uncertainty @ weights)))

    def predict(self, given: Mask, wanted: Mask) -> Posterior | ExportPosterior:
        baseline = self.covariance.exported(self.baseline)
        posterior = posterior_of(self.covariance, self.heights - baseline, given, wanted)
        posterior.mean += baseline[wanted]
        return posterior

    def completed(self, valid: Mask) -> Floats:
        """The heights, with the posterior mean in the gaps. Behind an instrument, that mean alone:
        it is the surface, not its export, that has marks and loses light."""
        return np.where(valid & (self.covariance.observation is None), self.heights, self.mean)


def fit(
    terms: Terms,
    priors: Priors,
    heights: Floats,
    valid: Mask,
    steps: int,
    start: Mapping[str, float] | None = None,
    baseline: Floats | None = None,
    evidence_on: str | None = None,
) -> Fit:
    """Takes at most `steps` steps from `start`, or from the priors' means where that is silent."""
    baseline = np.zeros(len(heights)) if baseline is None else baseline
    mean, spread = np.array([priors[name] for name in terms.names]).T
    values = np.array([(start or {}).get(name, priors[name][0]) for name in terms.names], float)
    sample, residual = _stretches(valid), heights - terms.unit.exported(baseline)

    def evaluate(at: Floats, goes_on: bool) -> _Tied:
        covariance = terms.covariance(at)
        return _Tied(
            likelihood_of(covariance, residual, sample, for_gradient=goes_on), terms.parameter_map
        )

    values, uncertainty, best = fisher_scoring(evaluate, mean, spread, values, steps)
    likelihood = best.likelihood
    if sample is not valid:
        covariance = likelihood.covariance
        del likelihood, best  # before the larger one is made
        likelihood = likelihood_of(covariance, residual, valid, for_gradient=False)
    loo_residuals = np.zeros(len(heights))
    loo_residuals[valid] = likelihood.weights / np.sqrt(likelihood.inverse_diagonal)
    parts = terms.parts(values, likelihood.chain_means, likelihood.coefficients)
    return Fit(
        likelihood.covariance,
        heights,
        baseline,
        baseline + likelihood.mean,
        likelihood.value,
        dict(zip(terms.names, values.tolist(), strict=True)),
        parts,
        loo_residuals,
        uncertainty,
        _evidence(likelihood, terms, values, evidence_on) if evidence_on else None,
    )


def _evidence(likelihood: BaseLikelihood, terms: Terms, values: Floats, name: str) -> Evidence:
    (gram, score), rows = likelihood.basis_information(), terms.basis_rows(name)
    others = np.delete(np.arange(len(score)), rows)
    link, sizes = gram[rows][:, others], terms.basis_sizes(values)[rows]
    shared = np.linalg.solve(gram[np.ix_(others, others)] + np.eye(len(others)), link.T).T
    precision = (gram[rows, rows] - shared @ link.T) / np.outer(sizes, sizes)
    return Evidence(precision, (score[rows] - shared @ score[others]) / sizes)


def _stretches(valid: Mask) -> Mask:
    """A few dozen parameters are as well known from stretches of a long trace as from all of it."""
    count = valid.sum()
    if count <= _ENOUGH_POINTS:
        return valid
    pitch = (count - _ENOUGH_POINTS / _STRETCHES) / (_STRETCHES - 1)
    return valid & ((np.cumsum(valid) - 1) % pitch < _ENOUGH_POINTS / _STRETCHES)


def fisher_scoring(
    evaluate: Callable[[Floats, bool], L],
    mean: Floats,
    spread: Floats,
    start: Floats,
    steps: int,
    *,
    worthwhile: float = _WORTHWHILE_GAIN,
    largest_step: float = _LARGEST_STEP,
) -> tuple[Floats, Floats, L]:
    """θ ← θ + (I + P)⁻¹ (∇ log L − P (θ − μ)), for the prior N(μ, P⁻¹) and the average information
    I of Gilmour, Thompson and Cullis (1995). A step that does not gain is cut to a third.

    `evaluate` takes θ, and whether derivatives may be asked for. Returns θ, its covariance and
    its likelihood.
    """
    precision, bounds, values = spread**-2.0, (mean - _REACH, mean + _REACH), start

    def posterior(at: Floats, goes_on: bool) -> tuple[L, float]:
        likelihood = evaluate(at, goes_on)
        return likelihood, likelihood.value - 0.5 * float(precision @ (at - mean) ** 2)

    best, log_posterior = posterior(values, steps > 0)
    step, information = None, np.diag(precision)
    for left in reversed(range(steps)):
        if step is None:
            gradient = best.gradient() - precision * (values - mean)
            information = best.information() + np.diag(precision)
            step = _bounded_step(information, gradient, largest_step)
            if gradient @ step < worthwhile:
                break
        proposal = np.clip(values + step, *bounds)
        candidate, reached = posterior(proposal, left > 0)
        if reached > log_posterior:
            values, best, log_posterior, step = proposal, candidate, reached, None
        else:
            step = step / 3
        del candidate
    return values, np.linalg.inv(information), best


def _bounded_step(information: Floats, gradient: Floats, largest: float) -> Floats:
    """Newton's step, damped until it stays where the quadratic picture can be trusted."""
    curvatures, directions = np.linalg.eigh(information)
    dampings = np.r_[0, 0.25 * 1.5 ** np.arange(80)][:, None]
    steps = (gradient @ directions / (curvatures.clip(1e-3) + dampings)) @ directions.T
    return steps[np.argmax(np.abs(steps).max(axis=1) <= largest)]
