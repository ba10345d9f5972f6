"""Any sum of terms as a GPyTorch kernel: the dense reference that the Kalman filter is held to."""

from typing import Any

import torch
from gpytorch.kernels import Kernel, MaternKernel

from turnfill.data.types import Floats
from turnfill.gp.terms import Priors, Terms


class TextureKernel(Kernel):
    """The sum of `terms`, noise included, between the grid points whose indices are its inputs."""

    def __init__(self, terms: Terms, priors: Priors) -> None:
        super().__init__()
        self.terms = terms
        means = [priors[name][0] for name in terms.names]
        self.logs = torch.nn.Parameter(torch.tensor(means, dtype=torch.float64))

    @property
    def values(self) -> Floats:
        """The parameters. Writing to this array sets them."""
        return self.logs.detach().numpy()

    def forward(self, x1: torch.Tensor, x2: torch.Tensor, diag: bool = False, **_: Any) -> Any:
        unit, rows, columns = self.terms.unit, x1[:, 0].long(), x2[:, 0].long()
        scales = (torch.from_numpy(self.terms.parameter_map) @ self.logs).exp()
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
