"""Gaussian random fields, the raw material of every simulated surface."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from turnfill.data.types import Floats


def random_field(
    rng: np.random.Generator,
    shape: Sequence[int],
    steps_um: Sequence[float],
    across_um: float,
    along_um: float | None = None,
    angle_degrees: float = 0.0,
) -> Floats:
    """Unit variance, and the covariance exp(-lag² / 2 length²) with one length across the lay,
    which lies at `angle_degrees` from x, and another along it."""
    along_um = along_um or across_um
    reach_um = 3 * max(across_um, along_um)
    # Padded, so that the far edges are not each other's neighbours.
    padded = [
        fft.next_fast_len(size + min(int(reach_um / step), max(size, 256)), real=True)
        for size, step in zip(shape, steps_um, strict=True)
    ]
    of_x = fft.fftfreq(padded[-1], steps_um[-1])
    if len(shape) == 1:
        exponent = (across_um * of_x) ** 2
    else:
        of_y = fft.fftfreq(padded[0], steps_um[0])[:, None]
        cos, sin = np.cos(np.radians(angle_degrees)), np.sin(np.radians(angle_degrees))
        exponent = (across_um * (of_x * cos + of_y * sin)) ** 2
        exponent += (along_um * (of_y * cos - of_x * sin)) ** 2
    gain = np.exp(-np.minimum(np.pi**2 * exponent, 50))
    gain = gain[..., : padded[-1] // 2 + 1] / np.sqrt(np.mean(gain**2))
    field = fft.irfftn(gain * fft.rfftn(rng.standard_normal(padded)), padded)
    return field[tuple(slice(size) for size in shape)]
