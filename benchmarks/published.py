"""The recipe of Jawaid, Schmidt, Lotz and Seewig, in plain GPyTorch.

The paper names no optimiser, so this takes GPyTorch's customary one: 100 Adam steps at rate 0.1,
on standardised heights, in float64 with Cholesky factors, on one thread.
"""

import gpytorch
import numpy as np
import torch

from turnfill.data.types import Floats

COMPONENTS = 5


class _Model(gpytorch.models.ExactGP):
    def __init__(self, x: torch.Tensor, y: torch.Tensor) -> None:
        super().__init__(x, y, gpytorch.likelihoods.GaussianLikelihood())
        self.kernel = gpytorch.kernels.SpectralMixtureKernel(num_mixtures=COMPONENTS)

    def forward(self, x: torch.Tensor) -> gpytorch.distributions.MultivariateNormal:
        return gpytorch.distributions.MultivariateNormal(x.new_zeros(len(x)), self.kernel(x))


def published_fill(
    z_um: Floats, dx_um: float, feed_um: float, steps: int = 100
) -> tuple[Floats, Floats, Floats]:
    """The posterior mean, its standard deviation and one sample, at every point."""
    torch.set_num_threads(1)
    torch.manual_seed(0)
    valid = np.isfinite(z_um)
    level, scale = np.nanmean(z_um), np.nanstd(z_um)
    position = torch.arange(len(z_um), dtype=torch.float64) * dx_um
    x, y = position[valid], torch.from_numpy((z_um[valid] - level) / scale)
    model = _Model(x, y).double()
    model.kernel.initialize_from_data(x, y)
    means, weights = model.kernel.mixture_means.detach(), model.kernel.mixture_weights.detach()
    means[0], weights[0] = 1 / feed_um, 1.0
    model.kernel.initialize(mixture_means=means, mixture_weights=weights)

    with gpytorch.settings.fast_computations(False, False, False):
        evidence = gpytorch.mlls.ExactMarginalLogLikelihood(model.likelihood, model)
        optimiser = torch.optim.Adam(model.parameters(), lr=0.1)
        for _ in range(steps):
            optimiser.zero_grad()
            (-evidence(model(x), y)).backward()
            optimiser.step()
        model.eval()
        with torch.no_grad():
            posterior = model.likelihood(model(position[~valid]))
            mean, sigma, sample = z_um.copy(), np.zeros(len(z_um)), z_um.copy()
            mean[~valid] = level + scale * posterior.mean.numpy()
            sigma[~valid] = scale * posterior.stddev.numpy()
            sample[~valid] = level + scale * posterior.sample().numpy()
    return mean, sigma, sample
