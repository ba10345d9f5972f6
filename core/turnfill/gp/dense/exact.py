"""The GPyTorch kernel of the turned and rough models."""

from collections.abc import Mapping
from typing import Any

import torch
from gpytorch.constraints import Interval
from gpytorch.kernels import Kernel, MaternKernel
from gpytorch.priors import NormalPrior

from turnfill.data.types import Floats
from turnfill.gp.terms import Terms

# For each parameter, the mean and the standard deviation of its normal prior.
Priors = Mapping[str, tuple[float, float]]

# No variance or length strays further from its prior than this, in natural logarithms.
_REACH = 16.0


class TextureKernel(Kernel):
    """The sum of `terms`, noise included, between the grid points whose indices are its inputs.

    The fast solver reads the parameters, prior and constraint from here, and never calls `forward`.
    """

    def __init__(self, terms: Terms, priors: Priors) -> None:
        super().__init__()
        self.terms = terms
        mean, spread = torch.tensor([priors[name] for name in terms.names], dtype=torch.float64).T
        self.register_parameter("logs", torch.nn.Parameter(mean.clone()))
        self.register_prior("logs_prior", NormalPrior(mean, spread), "logs")
        self.register_constraint("logs", Interval(mean - _REACH, mean + _REACH, transform=None))

    @property
    def values(self) -> Floats:
        """The parameters. Writing to this array sets them."""
        return self.logs.detach().numpy()

    def named_values(self) -> dict[str, float]:
        return dict(zip(self.terms.names, self.values.tolist(), strict=True))

    def forward(self, x1: torch.Tensor, x2: torch.Tensor, diag: bool = False, **_: Any) -> Any:
        unit, rows, columns = self.terms.unit, x1[:, 0].long(), x2[:, 0].long()
        scales = (torch.from_numpy(self.terms.ties) @ self.logs).exp()
        variances, lengths, of_shapes, of_noises = scales.tensor_split(self.terms.sections)
        shapes, noise = torch.from_numpy(unit.shapes), of_noises @ torch.from_numpy(unit.noises)
        matrix = (shapes[:, rows].T * of_shapes) @ shapes[:, columns]
        matrix = matrix + noise[rows, None] * (rows[:, None] == columns)
        for index, loading in enumerate(torch.from_numpy(unit.loadings)):
            matern = MaternKernel(nu=int(unit.orders[index]) - 0.5).double()
            matern.lengthscale = torch.ones(1, dtype=torch.float64)
            correlation = matern.forward(x1 / lengths[index], x2 / lengths[index])
            matrix = (
                matrix + variances[index] * loading[rows, None] * loading[columns] * correlation
            )
        return matrix.diagonal() if diag else matrix
