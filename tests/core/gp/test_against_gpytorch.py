"""Both solvers against GPyTorch's dense exact GP, on the same kernels."""

import gpytorch
import numpy as np
import pytest
import torch

from turnfill.gp.dense import stationary
from turnfill.gp.dense.exact import TextureKernel
from turnfill.gp.kalman.likelihood import Likelihood
from turnfill.gp.kalman.posterior import Posterior
from turnfill.gp.terms import BasisTerm, Noise, Terms, process

POINTS = 150
NOISE = 1e-3


class Exact(gpytorch.models.ExactGP):
    def __init__(self, kernel, heights, valid):
        likelihood = gpytorch.likelihoods.GaussianLikelihood().double()
        likelihood.noise = torch.tensor(NOISE, dtype=torch.float64)
        super().__init__(grid(valid), torch.from_numpy(heights[valid]), likelihood)
        self.kernel = kernel

    def forward(self, x):
        return gpytorch.distributions.MultivariateNormal(x.new_zeros(len(x)), self.kernel(x))

    def log_likelihood(self):
        self.train()
        return self.likelihood(self(*self.train_inputs)).log_prob(self.train_targets)

    def posterior(self, wanted):
        self.eval()
        with torch.no_grad():
            posterior = self.likelihood(self(grid(wanted)))
            return posterior.mean.numpy(), posterior.covariance_matrix.numpy()


def grid(mask):
    return torch.from_numpy(np.flatnonzero(mask)).double()[:, None]


def gappy(rng):
    valid = rng.random(POINTS) < 0.75
    valid[:4] = valid[60:95] = valid[-3:] = False
    return rng.standard_normal(POINTS), valid


def assert_same_posterior(ours, mean, covariance):
    np.testing.assert_allclose(ours.mean, mean, atol=1e-6)
    np.testing.assert_allclose(ours.variance, covariance.diagonal(), rtol=1e-6)
    draws = ours.centred_draws(20_000, np.random.default_rng(0))
    white = np.linalg.solve(np.linalg.cholesky(covariance), draws.T)
    np.testing.assert_allclose(white @ white.T / len(draws), np.eye(len(mean)), atol=0.05)


# The state counts lie below, on and above whole lanes.
@pytest.fixture(params=[[1], [3, 2, 3], [3, 1, 2, 2, 1, 3, 2, 2, 1, 1]], ids=str)
def pair(request):
    """A fast covariance, data for it, and the same model in GPyTorch."""
    rng = np.random.default_rng(len(request.param))
    terms = [
        *(process(f"p{k}", o, rng.normal(size=POINTS)) for k, o in enumerate(request.param)),
        BasisTerm("shapes", rng.normal(size=(9, POINTS)), [{"a": 1, "b": k / 9} for k in range(9)]),
        Noise(rng.random(POINTS), {"noise": 1}),
    ]
    names = Terms(terms).names
    priors = {n: (rng.uniform(1, 4) if "length" in n else rng.uniform(-3, 0), 1) for n in names}
    kernel = TextureKernel(Terms(terms), priors)
    fast = Terms([*terms, Noise(np.full(POINTS, NOISE), {})])
    heights, valid = gappy(rng)
    return fast, fast.covariance(kernel.values), heights, valid, Exact(kernel, heights, valid)


def test_likelihood_and_gradient(pair):
    terms, covariance, heights, valid, exact = pair
    ours, theirs = Likelihood(covariance, heights, valid), exact.log_likelihood()
    theirs.backward()
    assert ours.value == pytest.approx(theirs.item(), rel=1e-8)
    gradient = terms.parameter_map.T @ ours.gradient()
    np.testing.assert_allclose(gradient, exact.kernel.logs.grad, rtol=1e-5, atol=1e-6)


def test_mean_variance_and_sample_covariance(pair):
    _, covariance, heights, valid, exact = pair
    assert_same_posterior(Posterior(covariance, heights, valid, ~valid), *exact.posterior(~valid))


def test_information_and_inverse(pair):
    terms, covariance, heights, valid, exact = pair
    ours, values = Likelihood(covariance, heights, valid), exact.kernel.values

    def matrix(shift):
        values[:] += shift
        result = exact.kernel.forward(grid(valid), grid(valid)).detach().numpy()
        values[:] -= shift
        return result + NOISE * np.eye(valid.sum())

    inverse = np.linalg.inv(matrix(0))
    weights = inverse @ heights[valid]
    dk_alpha = np.array(
        [(matrix(e) - matrix(-e)) @ weights / 2e-4 for e in 1e-4 * np.eye(len(values))]
    )
    expected = 0.5 * dk_alpha @ inverse @ dk_alpha.T
    np.testing.assert_allclose(
        ours.information(terms.parameter_map), expected, atol=1e-5 * expected.max()
    )
    np.testing.assert_allclose(ours.inverse_diagonal, inverse.diagonal(), rtol=1e-6)
    for lag, row in enumerate(ours.inverse_band(64)[:20]):
        np.testing.assert_allclose(row[: len(row) - lag], inverse.diagonal(lag), atol=1e-6)

    rows = covariance.shapes[:, valid]
    solved = np.linalg.solve(matrix(0) - rows.T @ rows, rows.T)
    gram, score = ours.basis_information()
    np.testing.assert_allclose(gram, rows @ solved, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(score, heights[valid] @ solved, rtol=1e-6, atol=1e-6)


def test_dense_solver_with_the_spectral_mixture():
    heights, valid = gappy(np.random.default_rng(0))
    kernel = gpytorch.kernels.SpectralMixtureKernel(num_mixtures=2).double()
    kernel.mixture_means = torch.tensor([0.05, 0.2]).double().view(2, 1, 1)
    kernel.mixture_scales = torch.tensor([0.01, 0.2]).double().view(2, 1, 1)
    exact, lags = Exact(kernel, heights, valid), grid(np.ones(POINTS))
    by_lag = kernel.forward(lags, lags[:1])[:, 0] + NOISE * (lags[:, 0] == 0).double()
    model = by_lag.detach().numpy(), np.empty((0, POINTS)), heights

    value, pull = stationary.log_likelihood(*model, np.flatnonzero(valid))
    ours = torch.autograd.grad(by_lag, list(kernel.parameters()), torch.from_numpy(pull))
    theirs = exact.log_likelihood()
    assert value == pytest.approx(theirs.item(), rel=1e-7)
    torch.testing.assert_close(
        ours, torch.autograd.grad(theirs, list(kernel.parameters())), rtol=1e-5, atol=1e-6
    )
    assert_same_posterior(
        stationary.DensePosterior(*model, valid, ~valid), *exact.posterior(~valid)
    )
