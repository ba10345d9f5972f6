"""The basis rows B, with standard normal coefficients β, on top of K₀.

    G = I + B K₀⁻¹ Bᵀ,    β | y ~ N(G⁻¹ B K₀⁻¹ y, G⁻¹),    det K = det K₀ det G

See Rasmussen and Williams (2006), section 2.7. Long traces are taken in pieces, to spare memory.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import blas, lapack

from turnfill.data.types import Floats

_POINTS_AT_ONCE = 4096


def pieces(count: int) -> Iterator[slice]:
    return (slice(start, start + _POINTS_AT_ONCE) for start in range(0, count, _POINTS_AT_ONCE))


def gram_of(innovations: Floats, precision: Floats) -> Floats:
    """XᵀK₀⁻¹X, from the innovations of the columns X."""
    gram = np.zeros((innovations.shape[1],) * 2)
    for piece in pieces(len(innovations)):
        white = innovations[piece] * np.sqrt(precision[piece])[:, None]
        gram += white.T @ white
    return gram


def regress(gram: Floats, shapes: int) -> tuple[Floats, Floats]:
    """From that product for the rows and then y: a triangle R with R Rᵀ = G⁻¹, and β's mean."""
    # The shapes' prior can be far wider than the noise. This keeps rounding from breaking it.
    ridge = 1 + 1e-13 * gram.diagonal()[:shapes]
    upper, failed = lapack.dpotrf(gram[:shapes, :shapes] + np.diag(ridge))
    if failed:
        raise FloatingPointError("the covariance is not positive definite")
    root = lapack.dtrtri(upper)[0]
    return root, root @ (root.T @ gram[:shapes, shapes])


def mix(columns: Floats, root: Floats, coefficients: Floats) -> None:
    """In place: the columns (Bᵀ, y) become (BᵀR, y − Bᵀβ). That is one triangular product."""
    shapes = len(root)
    mixing = np.eye(columns.shape[1], order="F")
    mixing[:shapes, :shapes], mixing[:shapes, shapes] = root, -coefficients
    blas.dtrmm(1.0, mixing, columns.T, trans_a=True, overwrite_b=True)
