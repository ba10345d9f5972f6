"""The filter behind an instrument against GPyTorch's dense process with the same operator."""

import gpytorch
import numpy as np
import pytest
import torch

from turnfill.gp.dense.exact import TextureKernel
from turnfill.gp.kalman import batches
from turnfill.gp.kalman.observed import ExportPosterior, ObservedLikelihood, SurfacePosterior
from turnfill.gp.kalman.posterior import Posterior
from turnfill.gp.observation import Observation
from turnfill.gp.terms import BasisTerm, Noise, Terms, process

POINTS = 120


def taps(reach):
    return np.exp(-0.5 * (3 * np.arange(-reach, reach + 1) / max(reach, 1)) ** 2)


def filter_matrix(weights, given, shares):
    """Written out, row by row: at a point that is not given, all points count in full."""
    reach, matrix = len(weights) // 2, np.zeros((POINTS, POINTS))
    for i in range(POINTS):
        for j in range(max(0, i - reach), min(POINTS, i + reach + 1)):
            matrix[i, j] = weights[j - i + reach] * (shares[j] if given[i] else 1)
    return torch.from_numpy(matrix / matrix.sum(axis=1, keepdims=True))


class Dense:
    """The joint normal of the surface, the export, and the block means of the given points."""

    def __init__(self, blur, prefilter):
        rng = np.random.default_rng(blur + prefilter)
        measured = rng.random(POINTS) < 0.8
        measured[:3] = measured[40:75] = False
        self.given = measured & (np.arange(POINTS) % 30 > 3)  # as cross-validation hides some
        rounding = 1e-4 * (1 + rng.random(POINTS))
        shares = np.where(measured, 1, rng.random(POINTS)) if blur and prefilter else None
        self.seen = Observation(taps(blur), taps(prefilter), measured, rounding, shares)
        terms = [
            *(process(f"p{k}", o, rng.normal(size=POINTS)) for k, o in enumerate([3, 1, 2, 3, 1])),
            BasisTerm("shapes", rng.normal(size=(9, POINTS)), [{"a": 1}] * 9),
            Noise(rng.random(POINTS), {"noise": 1}),
        ]
        self.terms = Terms(terms)
        names, self.noise_weights = self.terms.names, torch.from_numpy(terms[-1].weights)
        priors = {n: (rng.uniform(1, 3) if "length" in n else rng.uniform(-3, 0), 1) for n in names}
        self.kernel = TextureKernel(self.terms, priors)
        self.covariance = self.terms.covariance(self.kernel.values)

        self.after = filter_matrix(
            taps(prefilter), measured, measured if shares is None else shares
        )
        self.operator = self.after @ filter_matrix(taps(blur), *np.ones((2, POINTS)))
        blocks = np.arange(POINTS) // self.seen.block
        members = (blocks == np.unique(blocks[self.given])[:, None]) & self.given
        self.averaging = torch.from_numpy(members / members.sum(axis=1, keepdims=True))
        export = self.matrices()[1].detach().numpy()
        self.values = np.linalg.cholesky(export) @ rng.standard_normal(POINTS)
        self.means = self.averaging @ torch.from_numpy(self.values)
        self.arguments = self.covariance, self.seen, self.values, self.given

    def matrices(self):
        grid = torch.arange(POINTS).double()[:, None]
        noise = self.kernel.logs[self.terms.names.index("noise")].exp() * self.noise_weights.diag()
        surface = self.kernel.forward(grid, grid) - noise
        export = self.operator @ surface @ self.operator.T + self.after @ noise @ self.after.T
        export = export + torch.from_numpy(self.seen.rounding).diag()
        return surface, export, self.averaging @ export @ self.averaging.T

    def log_likelihood(self):
        normal = gpytorch.distributions.MultivariateNormal(0 * self.means, self.matrices()[2])
        return normal.log_prob(self.means)

    def conditioned(self, prior, with_export):
        cross = with_export @ self.averaging.T
        solved = torch.linalg.solve(self.matrices()[2], cross.T).T
        return (solved @ self.means).detach().numpy(), (prior - solved @ cross.T).detach().numpy()


# The last is wide enough to be averaged in blocks.
@pytest.fixture(scope="module", params=[(6, 0), (0, 7), (3, 4), (9, 10)], ids=str)
def dense(request):
    return Dense(*request.param)


def assert_draws_have(posterior, covariance):
    draws = posterior.centred_draws(6000, np.random.default_rng(0))
    white = np.linalg.solve(np.linalg.cholesky(covariance), draws.T)
    np.testing.assert_allclose(white @ white.T / len(draws), np.eye(len(white)), atol=0.08)


def test_likelihood_and_gradient(dense):
    ours, theirs = ObservedLikelihood(*dense.arguments, probes=8000), dense.log_likelihood()
    assert ours.value == pytest.approx(theirs.item(), rel=1e-7)
    (gradient,) = torch.autograd.grad(theirs, dense.kernel.logs)
    np.testing.assert_allclose(dense.terms.parameter_map.T @ ours.gradient(), gradient, atol=0.1)


def test_information_and_inverse(dense):
    ours, values = ObservedLikelihood(*dense.arguments), dense.kernel.values

    def matrix(shift):
        values[:] += shift
        result = dense.matrices()[2].detach().numpy()
        values[:] -= shift
        return result

    inverse = np.linalg.inv(matrix(0))
    weights = inverse @ dense.means.numpy()
    moved = np.array(
        [(matrix(e) - matrix(-e)) @ weights / 2e-4 for e in 1e-4 * np.eye(len(values))]
    )
    expected = 0.5 * moved @ inverse @ moved.T
    np.testing.assert_allclose(ours.information(dense.terms.parameter_map), expected, atol=1e-4)
    window = dense.averaging.numpy().argmax(axis=0)[dense.given]
    np.testing.assert_allclose(ours.weights, weights[window], rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(ours.inverse_diagonal, inverse.diagonal()[window], rtol=1e-5)


def test_the_surface_before_the_instrument(dense):
    surface = dense.matrices()[0]
    mean, covariance = dense.conditioned(surface, surface @ dense.operator.T)
    ours = SurfacePosterior(*dense.arguments)
    np.testing.assert_allclose(ours.mean, mean, atol=1e-6)
    np.testing.assert_allclose(ObservedLikelihood(*dense.arguments).mean, mean, atol=1e-6)
    np.testing.assert_allclose(ours.variance, covariance.diagonal(), rtol=1e-5)
    assert_draws_have(ours, covariance)


def test_the_complete_export(dense):
    export, wanted = dense.matrices()[1], ~dense.given
    mean, covariance = dense.conditioned(export, export)
    covariance = covariance[np.ix_(wanted, wanted)]
    ours = ExportPosterior(*dense.arguments, wanted)
    np.testing.assert_allclose(ours.mean, mean[wanted], atol=1e-6)
    is_exact = np.isclose(ours.variance, covariance.diagonal(), rtol=1e-4)
    assert is_exact.sum() >= len(np.unique(np.flatnonzero(wanted) // dense.seen.block))
    assert_draws_have(ours, covariance)


def test_a_stretch_sees_what_the_whole_does_or_else_nothing(dense):
    surface, points = np.random.default_rng(0).standard_normal(POINTS), slice(20, 110)
    stretch = dense.seen[points]
    is_same = np.isclose(stretch.exported(surface[points]), dense.seen.exported(surface)[points])
    assert is_same.any()
    assert (stretch.rounding[~is_same] > 1).all()


def test_the_draws_of_a_long_trace_spread_as_its_variance(monkeypatch, dense):
    monkeypatch.setattr(batches, "_NUMBERS_AT_ONCE", 1)
    monkeypatch.setattr(batches, "_MOST_DOUBLES", 1)
    unfiltered = Posterior(dense.covariance, dense.values, dense.given, ~dense.given)
    for posterior in (unfiltered, SurfacePosterior(*dense.arguments)):
        draws = posterior.centred_draws(1003, np.random.default_rng(0))
        assert draws.dtype == np.float32
        np.testing.assert_allclose(np.mean(draws**2, axis=0), posterior.variance, rtol=0.2)
