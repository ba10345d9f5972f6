"""The exact log marginal likelihood and its derivatives, linear in the number of points."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from turnfill.data.types import Floats, Mask
from turnfill.gp.kalman import products
from turnfill.gp.kalman.filter import Kalman, as_columns
from turnfill.gp.simd import padded
from turnfill.gp.terms import Covariance


def gram_of(innovations: Floats, precision: Floats) -> Floats:
    white = innovations * np.sqrt(precision)[:, None]
    return white.T @ white


def regress(gram: Floats, shapes: int) -> tuple[Floats, Floats]:
    """From the products of the shapes and then the heights: a triangular root of the posterior
    covariance of the shapes' coefficients, and their posterior mean."""
    # The shapes' prior can be far wider than the noise. This keeps rounding from breaking it.
    ridge = 1 + 1e-13 * gram.diagonal()[:shapes]
    upper, failed = lapack.dpotrf(gram[:shapes, :shapes] + np.diag(ridge))
    if failed:
        raise FloatingPointError("the covariance is not positive definite")
    root = lapack.dtrtri(upper)[0]
    return root, root @ (root.T @ gram[:shapes, shapes])


class Likelihood:
    """Of the `heights` at the `valid` points. Derivatives are worked out when first asked for.

    `gradient` needs a matrix kept for each point, which `for_gradient=False` spares.
    """

    def __init__(
        self, covariance: Covariance, heights: Floats, valid: Mask, for_gradient: bool = True
    ) -> None:
        self.covariance, self.at = covariance, np.flatnonzero(valid)
        self._shapes = shapes = len(covariance.shapes)
        self._kalman = Kalman(covariance, self.at, valid[self.at], for_gradient)
        self._innovations = as_columns(
            covariance.shapes.take(self.at, axis=1), heights[None, self.at]
        )
        self._kalman.innovate(self._innovations)
        precision = self._kalman.precision
        self._gram = gram_of(self._innovations, precision)
        self._root, self.coefficients = regress(self._gram, shapes)
        residual = self._innovations[:, shapes] - self._innovations[:, :shapes] @ self.coefficients
        misfit = float(precision @ residual**2 + self.coefficients @ self.coefficients)
        log_det = -np.log(precision).sum() - 2 * np.log(self._root.diagonal()).sum()
        self.value = float(-0.5 * (misfit + log_det + len(self.at) * np.log(2 * np.pi)))

    def basis_information(self) -> tuple[Floats, Floats]:
        """B K₀⁻¹ Bᵀ and B K₀⁻¹ y, for the rows B of `covariance.shapes`."""
        shapes = self._shapes
        return self._gram[:shapes, :shapes].copy(), self._gram[:shapes, shapes].copy()

    @cached_property
    def _solved(self) -> Floats:
        """Columns W, with K⁻¹ = K₀⁻¹ − WWᵀ where K₀ has no shapes, and then K⁻¹y."""
        shapes, width = self._shapes, self._innovations.shape[1]
        mixing = np.zeros((width, width))
        mixing[:shapes, :shapes] = self._root
        mixing[:shapes, shapes], mixing[shapes, shapes] = -self.coefficients, 1
        solved = self._innovations @ mixing
        self._kalman.smooth(solved)
        solved *= self._kalman.precision[:, None]
        return solved

    @property
    def weights(self) -> Floats:
        """K⁻¹y, at the valid points."""
        return self._solved[:, self._shapes]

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

    @cached_property
    def _backward_information(self) -> tuple[Floats, Floats, Floats]:
        return self._kalman.backward_information()

    @cached_property
    def inverse_diagonal(self) -> Floats:
        """Of K⁻¹: one over each valid point's variance, given all the others."""
        precision, spread = self._kalman.precision, self._solved[:, : self._shapes]
        without_shapes = precision * (1 + precision * self._backward_information[0])
        diagonal = without_shapes - np.einsum("ij,ij->i", spread, spread)
        return np.maximum(diagonal, 1e-9 * without_shapes)

    @cached_property
    def _convolved(self) -> tuple[Floats, Floats]:
        covariance = self.covariance
        weights = np.zeros(covariance.loadings.shape[1])
        weights[self.at] = self.weights
        return products.convolve(covariance.loadings * weights, covariance.orders, covariance.rates)

    @property
    def chain_means(self) -> Floats:
        """The posterior mean of each unit process, on the whole grid."""
        return self._convolved[0]

    def gradient(self) -> Floats:
        """By the log variance of each chain, the log length of each chain, the log variance of
        each shape and the log variance of each noise, in that order."""
        _, det_by_variance, det_by_length = self._backward_information
        by_variance, by_length = self._kalman.quadratic_forms(self._solved)
        by_shape = self.coefficients**2 + (self._root**2).sum(axis=1) - 1
        by_noise = self.covariance.noises[:, self.at] @ (self.weights**2 - self.inverse_diagonal)
        parts = [by_variance - det_by_variance, by_length - det_by_length, by_shape, by_noise]
        return 0.5 * np.concatenate(parts)

    def information(self, ties: Floats) -> Floats:
        """The average of the observed and expected information, for parameters that move the
        logs of `gradient` by the columns of `ties`."""
        covariance, shapes = self.covariance, self._shapes
        plain, by_rate = self._convolved
        chains = len(plain)
        of_variance, of_length, of_shape, of_noise = np.split(
            ties, np.cumsum([chains, chains, shapes])
        )
        dk_alpha = of_variance.T @ (covariance.loadings * plain)
        dk_alpha -= of_length.T @ (covariance.loadings * by_rate)
        dk_alpha += (of_shape.T * self.coefficients) @ covariance.shapes
        dk_alpha = (
            dk_alpha[:, self.at] + (of_noise.T @ covariance.noises)[:, self.at] * self.weights
        )
        columns = as_columns(dk_alpha)
        self._kalman.innovate(columns)
        white = columns[:, : len(dk_alpha)] * np.sqrt(self._kalman.precision)[:, None]
        through_shapes = dk_alpha @ self._solved[:, :shapes]
        return 0.5 * (white.T @ white - through_shapes @ through_shapes.T)
