"""The turned model of Jawaid et al.: five spectral-mixture components and white noise."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from gpytorch.constraints import GreaterThan
from gpytorch.kernels import SpectralMixtureKernel
from gpytorch.likelihoods import GaussianLikelihood
from scipy.optimize import minimize
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from turnfill.data.form import form_shapes
from turnfill.data.prior import Prior
from turnfill.data.types import Floats, Mask
from turnfill.gp.dense import stationary
from turnfill.models.profile.auto import AutoModel
from turnfill.models.profile.feed import feed_reasons, no_marks_reasons
from turnfill.models.profile.fitted import LIMITS, ProfileFit
from turnfill.models.profile.spacing import SHORTEST_SPACING, Spectrum
from turnfill.models.standardised import Standardised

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


class SpectralMixtureModel:
    limits = replace(
        LIMITS, most_points=MOST_POINTS, remedy='Set model = "auto", which takes long traces'
    )

    def fit(self, data: Standardised, prior: Prior) -> ProfileFit[MixtureFit]:
        spectrum, dx_um = Spectrum(data), data.dx_um
        line = spectrum.likeliest(spectrum.near(prior.feed_um / dx_um) if prior.feed_um else None)
        fitted = _fit(data, line.spacing if line else max(len(data) / 20, SHORTEST_SPACING))
        summary = {
            "name": "spectral-mixture",
            "feed_um": float(dx_um / fitted.frequencies[0]) if line else None,
            "chosen_because": "the recipe asks for it",
            "weights_um2": (fitted.weights * data.scale_um**2).tolist(),
            "frequencies_per_um": (fitted.frequencies / dx_um).tolist(),
        }
        if line is None:
            return ProfileFit(data, fitted, summary, no_marks_reasons(prior.feed_um, data, False))
        return ProfileFit(data, fitted, summary, feed_reasons(prior.feed_um, line.spacing * dx_um))

    def find_outliers(self, data: Standardised, prior: Prior) -> Mask:
        """The dense model would be slow, and no better a judge."""
        return AutoModel().find_outliers(data, prior)


def _fit(data: Standardised, spacing: float) -> MixtureFit:
    """Maximum marginal likelihood. Long traces are scored in independent blocks."""
    kernel, noise = _start()
    parameters = [*kernel.parameters(), *noise.parameters()]
    lags = torch.arange(len(data), dtype=torch.float64)[:, None] / spacing
    at, shapes = np.flatnonzero(data.valid), form_shapes(len(data), data.valid)
    blocks = np.array_split(at, -(-len(at) // _BLOCK))

    def by_lag(vector: Floats) -> torch.Tensor:
        vector_to_parameters(torch.tensor(vector), parameters)
        return kernel.forward(lags, lags[:1])[:, 0] + noise.noise * (lags[:, 0] == 0)

    def loss(vector: Floats) -> tuple[float, Floats]:
        values = by_lag(vector)
        scored = [
            stationary.log_likelihood(values.detach().numpy(), shapes, data.heights, block)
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
        stationary.log_likelihood(values, shapes, data.heights, block)[0] for block in blocks
    )
    frequencies = kernel.mixture_means.detach().numpy().ravel() / spacing
    weights = kernel.mixture_weights.detach().numpy()
    return MixtureFit(values, data.heights, value, weights, frequencies)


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
