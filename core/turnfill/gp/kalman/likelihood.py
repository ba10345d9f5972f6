"""The exact log marginal likelihood and its derivatives, linear in the number of points.

    log L = −½ (yᵀα + log det K + n log 2π),    α = K⁻¹y
    ∂ log L = ½ (αᵀ ∂K α − tr K⁻¹∂K),           K⁻¹ = K₀⁻¹ − W Wᵀ,    W = K₀⁻¹BᵀR

B and R are those of `regression`.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Protocol

import numpy as np

from turnfill.data.types import Floats, Indices, Mask
from turnfill.gp.kalman import products
from turnfill.gp.kalman.filter import Kalman, as_columns
from turnfill.gp.kalman.regression import gram_of, mix, regress
from turnfill.gp.simd import padded
from turnfill.gp.terms import Covariance


class Factors(Protocol):
    """L D Lᵀ of the values that were seen, as in `filter`."""

    precision: Floats

    def innovate(self, columns: Floats) -> None: ...

    def smooth(self, columns: Floats) -> None: ...


class BaseLikelihood(ABC):
    """What is the same whether the values seen are points of the process or sums of them.
    Derivatives are worked out when first asked for."""

    at: Indices  # the valid points

    def __init__(self, covariance: Covariance, factors: Factors, columns: Floats) -> None:
        """`columns` holds the basis rows as they are seen, and then the values."""
        self.covariance, self._factors, self._columns = covariance, factors, columns
        self._shapes = shapes = len(covariance.shapes)
        factors.innovate(columns)
        precision = factors.precision
        self._gram = gram_of(columns, precision)
        self._root, self.coefficients = regress(self._gram, shapes)
        residual = columns[:, shapes] - columns[:, :shapes] @ self.coefficients
        misfit = float(precision @ residual**2 + self.coefficients @ self.coefficients)
        log_det = -np.log(precision).sum() - 2 * np.log(self._root.diagonal()).sum()
        self.value = float(-0.5 * (misfit + log_det + len(columns) * np.log(2 * np.pi)))

    @property
    @abstractmethod
    def weights(self) -> Floats:
        """α, at the valid points."""

    @property
    @abstractmethod
    def inverse_diagonal(self) -> Floats:
        """Of K⁻¹: one over each valid point's variance, given all the others."""

    @property
    @abstractmethod
    def _grid_weights(self) -> Floats:
        """α on the whole grid: the process's covariance times it is its posterior mean."""

    @abstractmethod
    def _seen(self, rows: Floats, noises: Floats) -> Floats:
        """∂K α as columns, from rows on the whole grid: its part that is due to the chains and
        shapes, and the change of the noise."""

    @abstractmethod
    def _by_chains_and_noises(self) -> tuple[Floats, Floats, Floats]:
        """Twice the gradient by the chains' variances and lengths, and by the noises."""

    def basis_information(self) -> tuple[Floats, Floats]:
        """B K₀⁻¹ Bᵀ and B K₀⁻¹ y, for the rows B of `covariance.shapes`."""
        shapes = self._shapes
        return self._gram[:shapes, :shapes].copy(), self._gram[:shapes, shapes].copy()

    @cached_property
    def _solved(self) -> Floats:
        """The columns of W, and then α. They take the place of the innovations."""
        solved = self._columns
        mix(solved, self._root, self.coefficients)
        self._factors.smooth(solved)
        solved *= self._factors.precision[:, None]
        return solved

    def _inverse_diagonal(self, later: Floats) -> Floats:
        """From the variance of each value that the later ones explain."""
        precision, spread = self._factors.precision, self._solved[:, : self._shapes]
        without_shapes = precision * (1 + precision * later)
        diagonal = without_shapes - np.einsum("ij,ij->i", spread, spread)
        return np.maximum(diagonal, 1e-9 * without_shapes)

    @cached_property
    def _convolved(self) -> tuple[Floats, Floats]:
        covariance = self.covariance
        values = covariance.loadings * self._grid_weights
        return products.convolve(values, covariance.orders, covariance.rates)

    @property
    def chain_means(self) -> Floats:
        """The posterior mean of each unit process, on the whole grid."""
        return self._convolved[0]

    @property
    def mean(self) -> Floats:
        """That of the whole process without its noise, on the whole grid."""
        covariance = self.covariance
        of_chains = np.einsum("ci,ci->i", covariance.loadings, self.chain_means)
        return np.asarray(of_chains + self.coefficients @ covariance.shapes)

    def gradient(self) -> Floats:
        """By the log variance of each chain, the log length of each chain, the log variance of
        each shape and the log variance of each noise, in that order."""
        by_variance, by_length, by_noise = self._by_chains_and_noises()
        by_shape = self.coefficients**2 + (self._root**2).sum(axis=1) - 1
        return 0.5 * np.concatenate([by_variance, by_length, by_shape, by_noise])

    def information(self, parameter_map: Floats) -> Floats:
        """½ (∂K α)ᵀ K⁻¹ (∂K α), the average of the observed and expected information, for
        parameters that move the logs of `gradient` by the columns of `parameter_map`."""
        covariance, shapes = self.covariance, self._shapes
        plain, by_rate = self._convolved
        chains = len(plain)
        of_variance, of_length = parameter_map[:chains], parameter_map[chains : 2 * chains]
        of_shape, of_noise = (
            parameter_map[2 * chains : 2 * chains + shapes],
            parameter_map[2 * chains + shapes :],
        )
        dk_alpha = of_variance.T @ (covariance.loadings * plain)
        dk_alpha -= of_length.T @ (covariance.loadings * by_rate)
        moves = np.flatnonzero(of_shape.any(axis=0))
        dk_alpha[moves] += (of_shape.T[moves] * self.coefficients) @ covariance.shapes
        columns, count = self._seen(dk_alpha, of_noise.T @ covariance.noises), len(dk_alpha)
        through_shapes = columns[:, :count].T @ self._solved[:, :shapes]
        self._factors.innovate(columns)
        gram = gram_of(columns, self._factors.precision)[:count, :count]
        return 0.5 * (gram - through_shapes @ through_shapes.T)


class Likelihood(BaseLikelihood):
    """Of the `heights` at the `valid` points.

    `gradient` needs a matrix kept for each point, which `for_gradient=False` spares.
    """

    def __init__(
        self, covariance: Covariance, heights: Floats, valid: Mask, for_gradient: bool = True
    ) -> None:
        self.at = np.flatnonzero(valid)
        self._kalman = Kalman(covariance, self.at, valid[self.at], for_gradient)
        columns = as_columns(covariance.shapes, self.at, spare=1)
        columns[:, len(covariance.shapes)] = heights[self.at]
        super().__init__(covariance, self._kalman, columns)

    @property
    def weights(self) -> Floats:
        return self._solved[:, self._shapes]

    @cached_property
    def inverse_diagonal(self) -> Floats:
        return self._inverse_diagonal(self._backward_information[0])

    @cached_property
    def _backward_information(self) -> tuple[Floats, Floats, Floats]:
        return self._kalman.backward_information()

    @cached_property
    def _grid_weights(self) -> Floats:
        weights = np.zeros(self.covariance.loadings.shape[1])
        weights[self.at] = self.weights
        return weights

    def _seen(self, rows: Floats, noises: Floats) -> Floats:
        return as_columns(rows + noises * self._grid_weights, self.at)

    def _by_chains_and_noises(self) -> tuple[Floats, Floats, Floats]:
        _, det_by_variance, det_by_length = self._backward_information
        by_variance, by_length = self._kalman.chains.quadratic_forms(self._solved)
        by_noise = self.covariance.noises[:, self.at] @ (self.weights**2 - self.inverse_diagonal)
        return by_variance - det_by_variance, by_length - det_by_length, by_noise

    def inverse_band(self, width: int) -> Floats:
        """Nearly K⁻¹[i, i + lag] at [lag, i]. Points twice `width` apart barely interact once the
        shapes are set aside, so they share a column of the identity."""
        count, period = len(self.at), 2 * width
        points, spread = np.arange(count), self._solved[:, : self._shapes]
        signs = 1.0 - 2 * (points // period % 2)
        columns = np.zeros((count, padded(period)))
        columns[points, points % period] = signs
        self._kalman.innovate(columns)
        self._kalman.smooth(columns)
        band = np.zeros((width, count))
        for lag in range(min(width, count)):
            rows, ends = slice(0, count - lag), points[lag:]
            within = columns[ends - lag, ends % period] * signs[lag:] * self._kalman.precision[rows]
            band[lag, rows] = within - np.einsum("ij,ij->i", spread[rows], spread[lag:])
        return band
