"""The turned model of Jawaid et al.: five spectral-mixture components and white noise."""

from dataclasses import dataclass

import numpy as np
import torch
from gpytorch.constraints import GreaterThan
from gpytorch.kernels import SpectralMixtureKernel
from gpytorch.likelihoods import GaussianLikelihood
from scipy.optimize import minimize
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from turnfill.data.errors import FitError
from turnfill.data.types import Floats, Mask
from turnfill.gp.dense import stationary
from turnfill.models.base import Standardised, form_shapes

MOST_POINTS = 10_000

_COMPONENTS = 5
_BLOCK, _MOST_BLOCKS = 1000, 3
_ITERATIONS = 40


@dataclass(frozen=True, eq=False)
class MixtureFit:
    by_lag: Floats
    heights: Floats
    log_likelihood: float
    weights: Floats
    frequencies: Floats  # cycles a point

    def predict(self, given: Mask, wanted: Mask) -> stationary.DensePosterior:
        shapes = form_shapes(len(self.heights), given)
        return stationary.DensePosterior(self.by_lag, shapes, self.heights, given, wanted)


def fit_spectral_mixture(series: Standardised, spacing: float) -> MixtureFit:
    """Maximum marginal likelihood. Long traces are scored in independent blocks."""
    if len(series) > MOST_POINTS:
        cause = f"the spectral-mixture model takes {MOST_POINTS:,} points, not {len(series):,}"
        raise FitError("too_many_points", cause, 'Set model = "auto", which takes long traces')
    kernel, noise = _start()
    parameters = [*kernel.parameters(), *noise.parameters()]
    lags = torch.arange(len(series), dtype=torch.float64)[:, None] / spacing
    at, shapes = np.flatnonzero(series.valid), form_shapes(len(series), series.valid)
    blocks = np.array_split(at, -(-len(at) // _BLOCK))

    def by_lag(vector: Floats) -> torch.Tensor:
        vector_to_parameters(torch.tensor(vector), parameters)
        return kernel.forward(lags, lags[:1])[:, 0] + noise.noise * (lags[:, 0] == 0)

    def loss(vector: Floats) -> tuple[float, Floats]:
        values = by_lag(vector)
        scored = [
            stationary.log_likelihood(values.detach().numpy(), shapes, series.heights, block)
            for block in blocks[:: -(-len(blocks) // _MOST_BLOCKS)]
        ]
        score = torch.from_numpy(np.sum([gradient for _, gradient in scored], axis=0))
        gradient = parameters_to_vector(torch.autograd.grad(values, parameters, score)).numpy()
        return -sum(value for value, _ in scored) / len(at), -gradient / len(at)

    start = parameters_to_vector(parameters).detach().numpy()
    with torch.enable_grad():
        limits = {"bounds": [(-25, 25)] * len(start), "options": {"maxfun": _ITERATIONS}}
        best = minimize(loss, start, jac=True, method="L-BFGS-B", **limits).x
    values = by_lag(best).detach().numpy()
    value = sum(
        stationary.log_likelihood(values, shapes, series.heights, block)[0] for block in blocks
    )
    frequencies = kernel.mixture_means.detach().numpy().ravel() / spacing
    weights = kernel.mixture_weights.detach().numpy()
    return MixtureFit(values, series.heights, value, weights, frequencies)


def _start() -> tuple[SpectralMixtureKernel, GaussianLikelihood]:
    """The first component is the paper's: f = 1/feed and w = Rq². Random starts for the others
    seldom find the harmonics, so three start there, and a broad one takes the roughness."""
    kernel = SpectralMixtureKernel(num_mixtures=_COMPONENTS).double()
    kernel.mixture_means = torch.tensor([1, 2, 3, 4, 0.05]).double().view(-1, 1, 1)
    kernel.mixture_scales = torch.tensor([0.01, 0.02, 0.03, 0.04, 1.5]).double().view(-1, 1, 1)
    kernel.mixture_weights = torch.tensor([1, 0.1, 0.03, 0.01, 0.05]).double()
    noise = GaussianLikelihood(noise_constraint=GreaterThan(1e-6)).double()
    noise.noise = 0.003
    return kernel, noise
