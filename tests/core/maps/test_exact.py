"""The chain of conditionals against GPyTorch's dense exact Gaussian process."""

from types import SimpleNamespace

import gpytorch
import numpy as np
import pytest
import torch

from tests.core.maps.parts import rms
from turnfill.data.lay import Lay
from turnfill.gp.vecchia.kernel import ALPHA, Kernel
from turnfill.gp.vecchia.kriging import NeighbourCounts, kriging_weights
from turnfill.gp.vecchia.likelihood import ConditionalLikelihood
from turnfill.gp.vecchia.neighbours import plan_search, ranks_of
from turnfill.gp.vecchia.posterior import SharedError, condition
from turnfill.models.areal.areal import ArealFit

SHAPE, DX, DY, LAY = (28, 36), 1.0, 1.5, Lay(0.4)
TERMS = np.array([(0.02, 1, 1.5), (0.1, 3, 4), (0.2, 2, 30), (0.4, 8, 60), (0.3, 30, 40)])
SKEWS = [0.0, 0.5, -0.3, 0.2, 0.0]
KERNEL = Kernel(np.r_[np.column_stack([np.log(TERMS), SKEWS]).ravel(), np.log(0.004)])


class Dense(gpytorch.models.ExactGP):
    """A point is (across, along) the lay."""

    def forward(self, points):
        shape = gpytorch.kernels.RQKernel().double()
        shape.initialize(lengthscale=torch.tensor(1.0).double(), alpha=torch.tensor(ALPHA).double())
        covariance = 0
        for (variance, across, along), skew in zip(TERMS, SKEWS, strict=True):
            scaled = points @ torch.tensor([[1 / across, 0], [-skew / along, 1 / along]])
            covariance = covariance + variance * shape(scaled).to_dense()
        return gpytorch.distributions.MultivariateNormal(0 * points[:, 0], covariance)


@pytest.fixture(scope="module")
def exact():
    rows, columns = np.indices(SHAPE).reshape(2, -1)
    x, y, cos, sin = DX * columns, DY * rows, np.cos(LAY.angle), np.sin(LAY.angle)
    points = torch.tensor(np.column_stack([x * cos + y * sin, y * cos - x * sin]))
    noise = gpytorch.likelihoods.GaussianLikelihood().double().initialize(noise=KERNEL.noise)
    rng = np.random.default_rng(0)
    gaps = (np.hypot(rows - 12, columns - 20) < 6) | (columns % 12 < 2) | (rng.random(len(x)) < 0.1)
    with torch.no_grad(), gpytorch.settings.fast_computations(False, False, False):
        prior = noise(Dense(None, None, noise).forward(points)).covariance_matrix.numpy()
        heights = np.linalg.cholesky(prior) @ rng.standard_normal(len(x))
        model = Dense(points[~gaps], torch.tensor(heights[~gaps]), noise)
        likelihood = noise(model.forward(points[~gaps])).log_prob(model.train_targets)
        posterior = noise(model.eval()(points[gaps]))
        return SimpleNamespace(
            heights=np.where(gaps, np.nan, heights).reshape(SHAPE),
            targets=np.flatnonzero(gaps),
            mean=posterior.mean.numpy(),
            covariance=posterior.covariance_matrix.numpy(),
            likelihood=likelihood.item() / (~gaps).sum(),
            search=plan_search(SHAPE, DX, DY, LAY),
        )


def chain(exact, counts, draws, **options):
    shared, scales = SharedError.none(exact.heights.size, draws), np.ones(len(exact.targets))
    return condition(
        exact.heights,
        exact.targets,
        exact.search,
        KERNEL,
        [counts],
        shared,
        scales,
        np.random.default_rng(1),
        **options,
    )


@pytest.mark.parametrize(
    ("counts", "tolerance"), [(NeighbourCounts(90, 300), 0.08), (NeighbourCounts(16, 64), 0.12)]
)
def test_mean_band_and_draws_are_those_of_the_dense_posterior(exact, counts, tolerance):
    found = chain(exact, counts, 8000)
    sigma = np.sqrt(np.diag(exact.covariance))
    assert rms((found.mean - exact.mean) / sigma) < tolerance
    assert np.sqrt(found.variance) == pytest.approx(sigma, rel=0.04)
    mismatch = (np.cov(found.centred_draws.T) - exact.covariance) / np.outer(sigma, sigma)
    assert np.abs(mismatch).max() < 0.1


def test_likelihood_is_that_of_the_dense_model(exact):
    z, nothing = exact.heights, np.zeros(SHAPE)
    surface = ArealFit(z, z, nothing, nothing, KERNEL, exact.search)
    assert surface.log_likelihood_per_point() == pytest.approx(exact.likelihood, abs=0.04)


def test_gradient_matches_finite_differences(exact):
    valid = np.isfinite(exact.heights)
    targets, flat = np.flatnonzero(valid)[::5], exact.heights.ravel()
    stencils = kriging_weights(
        exact.search, KERNEL, ranks_of(valid), targets, NeighbourCounts(4, 19), skips=3
    )
    values = np.column_stack([flat[stencils.pixels], flat[targets]])

    def at(step, for_gradient=False):
        return ConditionalLikelihood(stencils, values, KERNEL.parameters + step, for_gradient)

    steps = 1e-5 * np.eye(len(KERNEL.parameters))
    differences = [(at(step).value - at(-step).value) / 2e-5 for step in steps]
    assert at(0, True).gradient() == pytest.approx(differences, rel=1e-4, abs=1e-5)


def test_shared_stencils_stay_close_to_the_dense_posterior(exact):
    found = chain(exact, NeighbourCounts(8, 24), 2000, on_lattices=True)
    sigma = np.sqrt(np.diag(exact.covariance))
    assert rms((found.mean - exact.mean) / sigma) < 0.35
    assert rms(np.sqrt(found.variance) / sigma - 1) < 0.1


def test_the_root_and_its_transpose_give_the_dense_covariance(exact):
    root = chain(exact, NeighbourCounts(16, 64), 8, with_root=True).root
    sigma = np.sqrt(np.diag(exact.covariance))
    for k in range(0, len(exact.targets), 25):
        unit = np.zeros(SHAPE)
        unit.flat[exact.targets[k]] = 1
        column = root.times(root.transposed_times(unit)).ravel()[exact.targets]
        assert np.abs((column - exact.covariance[k]) / (sigma * sigma[k])).max() < 0.1
