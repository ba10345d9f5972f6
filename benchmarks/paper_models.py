"""The paper's models for its two simulated cases. The one for its shaft is in published.py.

Each returns the posterior mean, its standard deviation and one sample, at every point.
"""

import gpytorch
import numpy as np
import torch

from benchmarks.generalised_mixture import GeneralisedSpectralMixtureKernel
from benchmarks.published import COMPONENTS
from turnfill.data.types import Floats
from turnfill.models.chirp.sweep import Sweep

Filled = tuple[Floats, Floats, Floats]

GRID_POINTS = 2000


class _Process(gpytorch.models.ExactGP):
    """Zero mean and white noise, on standardised heights. Positions start one step from zero."""

    def __init__(self, z_um: Floats, dx_um: float) -> None:
        torch.manual_seed(0)
        valid, level, scale = np.isfinite(z_um), np.nanmean(z_um), np.nanstd(z_um)
        position = dx_um * torch.arange(1, len(z_um) + 1, dtype=torch.float64)[:, None]
        x, y = position[valid], torch.from_numpy((z_um[valid] - level) / scale)
        super().__init__(x, y, gpytorch.likelihoods.GaussianLikelihood().double())
        self.z_um, self.level, self.scale = z_um, level, scale
        self.position, self.x, self.y = position, x, y

    def forward(self, x: torch.Tensor) -> gpytorch.distributions.MultivariateNormal:
        return gpytorch.distributions.MultivariateNormal(x.new_zeros(len(x)), self.kernel(x))

    def loss(self) -> torch.Tensor:
        """The negative log posterior per point, with its gradient left on the parameters."""
        self.zero_grad()
        objective = gpytorch.mlls.ExactMarginalLogLikelihood(self.likelihood, self)
        loss = -objective(self(self.x), self.y)
        loss.backward()
        return loss

    @torch.no_grad()
    def fill(self) -> Filled:
        gaps = np.isnan(self.z_um)
        latent = self.eval()(self.position[gaps])
        noise = self.likelihood.noise
        noisy = latent.sample() + noise.sqrt() * torch.randn_like(latent.mean)
        mean, sigma, sample = self.z_um.copy(), np.zeros(len(gaps)), self.z_um.copy()
        mean[gaps], sample[gaps] = (
            self.level + self.scale * torch.stack([latent.mean, noisy]).numpy()
        )
        sigma[gaps] = self.scale * (latent.variance + noise).sqrt().numpy()
        return mean, sigma, sample


def interpolated_mixture_fill(
    z_um: Floats, dx_um: float, feed_um: float, steps: int = 100
) -> Filled:
    """The published recipe, with structured kernel interpolation and Lanczos variance estimates
    in place of Cholesky factors."""
    model = _Process(z_um, dx_um)
    mixture = gpytorch.kernels.SpectralMixtureKernel(num_mixtures=COMPONENTS).double()
    mixture.initialize_from_data(model.x, model.y)
    means, weights = mixture.mixture_means.detach(), mixture.mixture_weights.detach()
    means[0], weights[0] = 1 / feed_um, 1.0
    mixture.initialize(mixture_means=means, mixture_weights=weights)
    bounds = [(0.0, float(model.position.max()))]
    model.kernel = gpytorch.kernels.GridInterpolationKernel(
        mixture, GRID_POINTS, 1, bounds
    ).double()
    optimiser = torch.optim.Adam(model.parameters(), lr=0.1)
    for _ in range(steps):
        optimiser.step(model.loss)
    with gpytorch.settings.fast_pred_var():
        return model.fill()


def generalised_mixture_fill(
    z_um: Floats, dx_um: float, start_um: float, end_um: float, evaluations: int = 300
) -> Filled:
    """Maximum a posteriori by L-BFGS. Steps of a fixed size would throw the phase off."""
    model, points = _Process(z_um, dx_um), len(z_um)
    periods = Sweep(start_um / dx_um, end_um / dx_um).periods(np.arange(1, points + 1), points + 1)
    model.kernel = GeneralisedSpectralMixtureKernel(points * dx_um, nyquist=0.5 / dx_um)
    model.kernel.start_from(model.position, torch.from_numpy(periods), 1.0, max(start_um, end_um))
    model.likelihood.noise = 0.01
    optimiser = torch.optim.LBFGS(
        model.parameters(),
        max_iter=evaluations,
        max_eval=evaluations,
        line_search_fn="strong_wolfe",
    )
    with gpytorch.settings.fast_computations(False, False, False):
        optimiser.step(model.loss)
        return model.fill()
