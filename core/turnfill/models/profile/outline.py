"""The outline of one mark as a GPyTorch model: the copy of a tool's edge, with a cusp where two
passes meet. For the place u from −1/2 to 1/2,

    o(u) = d · (4u² + e(u)) + w(u)

d is the depth. e is how the edge departs from an arc: a smooth process along the edge, tied to one
height at both ends, so its variance grows from a measured valley towards the crest. w is wear.
"""

from functools import cache
from math import log
from typing import Any

import gpytorch
import numpy as np
import torch
from gpytorch.priors import NormalPrior
from scipy.optimize import minimize

from turnfill.data.types import Floats
from turnfill.models.profile import harmonics

EDGE_SPREAD = 0.2  # of e(u), for a tool of which nothing is known

_EDGE_LENGTH = 0.4  # marks
_EDGE_MODES = 6
_JITTER = 1e-8
_CALLS = 8  # of the likelihood, for one fit of the wear


class ArcMean(gpytorch.means.Mean):
    def forward(self, u: torch.Tensor) -> torch.Tensor:
        return 4 * u[..., 0] ** 2


class EdgeKernel(gpytorch.kernels.Kernel):
    """A Matérn process conditioned on e(−1/2) = e(1/2): k(u, v) − g(u) g(v) / (g(½) − g(−½)), with
    g(u) = k(u, ½) − k(u, −½)."""

    def __init__(self) -> None:
        super().__init__()
        self.along = gpytorch.kernels.MaternKernel(nu=2.5).double()
        self.along.lengthscale = _EDGE_LENGTH
        self.along.raw_lengthscale.requires_grad_(False)

    def forward(self, u: torch.Tensor, v: torch.Tensor, **_: Any) -> torch.Tensor:
        ends, sign = u.new_tensor([[-0.5], [0.5]]), u.new_tensor([-1, 1])
        left, right, own = (self.along.forward(at, ends) @ sign for at in (u, v, ends))
        return self.along.forward(u, v) - torch.outer(left, right) / (own @ sign)


class WearKernel(gpytorch.kernels.Kernel):
    """Periodic, with the variance s² (1 + (h / h₀)²)^(−p) in harmonic h: a Matérn on a circle.
    `logs` are those of s, h₀ and p."""

    def __init__(self, size: int, height: float) -> None:
        super().__init__()
        self._orders = torch.from_numpy(harmonics.orders(size))
        centre = torch.tensor([log(height), log(2.5), log(1.7)], dtype=torch.float64)
        self.register_parameter("logs", torch.nn.Parameter(centre.clone()))
        spread = centre.new_tensor([1.5, 0.35, 0.25])
        self.register_prior("prior", NormalPrior(centre, spread, validate_args=False), "logs")

    def spectrum(self) -> torch.Tensor:
        height, corner, decay = self.logs.exp()
        return height**2 * (1 + (self._orders / corner) ** 2) ** -decay

    def forward(self, u: torch.Tensor, v: torch.Tensor, **_: Any) -> torch.Tensor:
        size = len(self._orders)
        left, right = (torch.from_numpy(harmonics.rows_at(at[:, 0].numpy(), size)) for at in (u, v))
        return (left.T * self.spectrum()) @ right


_EDGE = EdgeKernel()  # it has nothing to fit


class OutlineModel(gpytorch.models.GP):
    """o(u), in units of the RMS height. `shapes` weighs its depths and crest places on a grid."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.arc, self.edge, self.wear = ArcMean(), _EDGE, WearKernel(size, 0.1)
        self.is_fitted = False

    def forward(self, u: torch.Tensor, depth: float) -> gpytorch.distributions.MultivariateNormal:
        covariance = (EDGE_SPREAD * depth) ** 2 * self.edge.forward(u, u) + self.wear.forward(u, u)
        covariance = covariance + _JITTER * torch.eye(len(u))
        return gpytorch.distributions.MultivariateNormal(depth * self.arc(u), covariance)

    def wear_variances(self) -> Floats:
        return self.wear.spectrum().detach().numpy()

    def fit_wear(self, design: Floats, target: Floats, mean: Floats, rows: Floats) -> None:
        """Maximum a posteriori, for target ~ N(design c, I) and c ~ N(mean, rowsᵀrows + wear)."""
        link, logs, prior = design @ rows.T, self.wear.logs, self.wear.prior
        fixed = torch.from_numpy(link @ link.T + np.eye(len(design)))
        residual, seen = torch.from_numpy(target - design @ mean)[:, None], torch.from_numpy(design)
        unit = np.array([0.3, 0.25, 0.1])  # about their posterior spreads, so one step fits all

        def loss(scaled: Floats) -> tuple[float, Floats]:
            logs.data = torch.from_numpy(scaled * unit)
            lower = torch.linalg.cholesky(fixed + (seen * self.wear.spectrum()) @ seen.T)
            white = torch.linalg.solve_triangular(lower, residual, upper=False)
            value = 0.5 * white.square().sum() + lower.diagonal().log().sum()
            value = value - prior.log_prob(logs).sum()
            return value.item(), torch.autograd.grad(value, logs)[0].numpy() * unit

        centre, spread = prior.loc.numpy(), prior.scale.numpy()
        bounds = np.array([centre - 6 * spread, centre + 4 * spread]).T / unit[:, None]
        options, start = {"maxfun": _CALLS, "gtol": 0.3}, logs.detach().numpy() / unit
        with torch.enable_grad():
            best = minimize(
                loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
            )
        logs.data, self.is_fitted = torch.from_numpy(best.x * unit), True


@cache
def edge_basis(size: int) -> tuple[Floats, Floats]:
    """The arc's coefficients, and rows whose standard normal sum is the unit edge process."""
    u = torch.from_numpy(harmonics.places(768))[:, None]
    arc = harmonics.coefficients_of(ArcMean()(u).numpy(), size)
    u = torch.from_numpy(harmonics.places(192))[:, None]
    kernel = _EDGE.forward(u, u).numpy()
    covariance = harmonics.coefficients_of(harmonics.coefficients_of(kernel, size).T, size)
    variances, modes = np.linalg.eigh(covariance)
    return arc, (modes * np.sqrt(variances.clip(0))).T[::-1][:_EDGE_MODES]
