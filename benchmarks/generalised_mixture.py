"""The chirp kernel of Jawaid et al.: one component of the generalised spectral mixture."""

import math
from typing import Any

import gpytorch
import torch
from gpytorch.constraints import Positive
from gpytorch.priors import LogNormalPrior, NormalPrior
from torch import Tensor

REPRESENTATIVES = 100
JITTER = 1e-6


class LatentFunction(gpytorch.Module):
    """A GP with a constant mean and a squared-exponential kernel, held by its representatives.

    They are stored whitened. The Cholesky factor is taken afresh at each call, so the whitening
    follows the kernel's parameters, and their prior stays a standard normal.
    """

    places: Tensor

    def __init__(self, span: float, count: int = REPRESENTATIVES) -> None:
        super().__init__()
        self.register_buffer("places", torch.linspace(0, span, count, dtype=torch.float64)[:, None])
        length = span / 5
        logarithmic = {"transform": torch.exp, "inv_transform": torch.log}
        self.kernel = gpytorch.kernels.ScaleKernel(
            gpytorch.kernels.RBFKernel(
                lengthscale_prior=LogNormalPrior(math.log(length), 0.5),
                lengthscale_constraint=Positive(**logarithmic),
            ),
            outputscale_prior=LogNormalPrior(0.0, 1.0),
            outputscale_constraint=Positive(**logarithmic),
        )
        self.mean = torch.nn.Parameter(torch.zeros(()))
        self.whitened = torch.nn.Parameter(torch.zeros(count))
        self.register_prior("whitened_prior", NormalPrior(0.0, 1.0), "whitened")
        self.double()
        self.kernel.base_kernel.lengthscale = length

    def forward(self, x: Tensor) -> Tensor:
        """The posterior mean at `x` [n, 1], given the representatives."""
        return self.mean + self._basis(x) @ self.whitened

    @torch.no_grad()
    def start_from(self, x: Tensor, values: Tensor) -> None:
        self.mean.copy_(values.mean())
        basis = self._basis(x)
        gram = basis.T @ basis + 1e-4 * torch.eye(len(self.places))
        self.whitened.copy_(torch.linalg.solve(gram, basis.T @ (values - self.mean)))

    def _basis(self, x: Tensor) -> Tensor:
        among = self.kernel(self.places).to_dense()
        root = torch.linalg.cholesky(among + JITTER * among.diagonal().diag())
        towards = self.kernel(self.places, x).to_dense()
        return torch.linalg.solve_triangular(root, towards, upper=False).T


class GeneralisedSpectralMixtureKernel(gpytorch.kernels.Kernel):
    """w(x) w(x′) · Gibbs(x, x′; λ) · cos 2π(f(x) x − f(x′) x′), for x from 0 to `span`.

    log w, log λ and logit(f / `nyquist`) are latent functions.
    """

    def __init__(self, span: float, nyquist: float) -> None:
        super().__init__()
        self.nyquist = nyquist
        self.log_weight = LatentFunction(span)
        self.log_length = LatentFunction(span)
        self.logit_frequency = LatentFunction(span)

    def start_from(self, x: Tensor, periods: Tensor, weight: float, length: float) -> None:
        """`periods` lie before each positive `x` [n, 1]. As the kernel multiplies f by x, f is the
        mean frequency up to x, not the frequency at x."""
        share = (periods / x[:, 0] / self.nyquist).clamp(1e-6, 1 - 1e-6)
        self.logit_frequency.start_from(x, share.logit())
        self.log_weight.start_from(x, torch.full_like(periods, math.log(weight)))
        self.log_length.start_from(x, torch.full_like(periods, math.log(length)))

    def forward(self, x1: Tensor, x2: Tensor, diag: bool = False, **_: Any) -> Tensor:
        waves1, length1 = self._local(x1)
        waves2, length2 = (waves1, length1) if x2 is x1 else self._local(x2)
        if diag:
            waves, lag = (waves1 * waves2).sum(-1), (x1 - x2)[:, 0]
        else:
            waves, lag, length1 = waves1 @ waves2.T, x1 - x2.T, length1[:, None]
        inverse = 1 / (length1**2 + length2**2)
        return waves * inverse.sqrt() * torch.exp(-(lag**2) * inverse)

    def _local(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Every factor that depends on one point alone, as a cosine and a sine; and λ."""
        length = self.log_length(x).exp()
        phase = 2 * math.pi * self.nyquist * self.logit_frequency(x).sigmoid() * x[:, 0]
        scale = self.log_weight(x).exp() * (math.sqrt(2) * length).sqrt()
        return scale[:, None] * torch.stack([phase.cos(), phase.sin()], -1), length
