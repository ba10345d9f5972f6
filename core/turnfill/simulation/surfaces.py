"""True surfaces. A shape of one number gives a profile, and one of two gives a map."""

from dataclasses import dataclass

import numpy as np

from turnfill.data.types import Floats
from turnfill.simulation.fields import random_field

PIXEL_UM = 1.17  # a 5× objective
WEAR_HARMONICS = 14


@dataclass(frozen=True)
class Turning:
    """How a part was cut. Wear, waviness, roughness and noise are RMS shares of the mark depth."""

    feed_um: float = 50.0
    nose_radius_um: float = 200.0
    wear: float = 0.05  # the worn edge, which leaves the same outline in every mark
    jitter: float = 0.012  # how early or late a mark comes, as a share of the feed
    waviness: float = 0.1
    roughness: float = 0.025
    noise: float = 0.005
    lay_degrees: float = 0.0  # the direction across the marks, from x towards y
    faced_radius_um: float | None = None  # from the spindle's axis to the middle of a faced map
    shaft_radius_um: float | None = None

    @property
    def depth_um(self) -> float:
        return float(sag(np.array(self.feed_um / 2), self.nose_radius_um))


def turned_surface(
    shape: int | tuple[int, ...],
    dx_um: float = PIXEL_UM,
    dy_um: float | None = None,
    *,
    turning: Turning | None = None,
    seed: int = 0,
) -> Floats:
    """The marks of a round-nosed tool."""
    cut, rng = turning or Turning(), np.random.default_rng([seed, 1])
    shape, steps = grid_of(shape, dx_um, dy_um)
    feed = cut.feed_um

    def field(across_feeds: float, along_feeds: float) -> Floats:
        lengths = across_feeds * feed, along_feeds * feed
        return random_field(rng, shape, steps, *lengths, cut.lay_degrees)

    across, along = _lay_coordinates(shape, steps, cut)
    turns = across / feed + rng.random() + cut.jitter * field(0.8, 5)
    phase = turns % 1
    texture = cut.wear * _worn_edge(rng, phase) + cut.waviness * field(3, 7)
    texture += cut.roughness * field(0.06, 0.8) + cut.noise * rng.standard_normal(shape)
    z_um = sag((phase - 0.5) * feed, cut.nose_radius_um) + cut.depth_um * texture
    if cut.shaft_radius_um is not None:
        z_um -= sag(along, cut.shaft_radius_um)
    return z_um


def rough_surface(
    shape: int | tuple[int, ...],
    dx_um: float = PIXEL_UM,
    dy_um: float | None = None,
    *,
    rq_um: float = 0.5,
    correlation_um: float = 12.0,
    seed: int = 0,
) -> Floats:
    """No marks and no lay, as after spark erosion: four scales, each finer and lower."""
    rng = np.random.default_rng([seed, 2])
    shape, steps = grid_of(shape, dx_um, dy_um)
    weights = 3.0 ** -np.arange(4)
    layers = [random_field(rng, shape, steps, correlation_um / 2.5**k) for k in range(4)]
    return rq_um * np.tensordot(weights / np.linalg.norm(weights), layers, 1)


def periodic_profile(
    points: int = 8000, dx_um: float = 0.5, *, period_um: float = 100.0, seed: int = 0
) -> Floats:
    """The simulated turned profile of Jawaid et al.: a draw from a periodic kernel of variance
    10 µm² and width 0.8, plus noise of 0.02 µm² that is correlated over 1 µm."""
    rng = np.random.default_rng([seed, 3])
    lags = np.arange(64) / 64
    variances = np.fft.rfft(10 * np.exp(-0.5 * (np.sin(np.pi * lags) / 0.8) ** 2)).real[:12] / 64
    variances[1:] *= 2
    cosines, sines = np.sqrt(variances.clip(0)) * rng.standard_normal((2, len(variances)))
    angles = 2 * np.pi * np.outer(np.arange(points) * dx_um / period_um, np.arange(len(variances)))
    noise = np.sqrt(0.02) * random_field(rng, (points,), (dx_um,), 1.0)
    return np.cos(angles) @ cosines + np.sin(angles) @ sines + noise


def chirp_profile(
    points: int = 1217,
    *,
    wavelength_start_um: float = 10.0,
    wavelength_end_um: float = 100.0,
    periods: int = 25,
    height_um: float = 5.0,
    scatter: float = 0.0,
    seed: int = 0,
) -> tuple[Floats, float]:
    """Heights and step of the chirp standard of Jawaid et al.: whole cosine periods, each longer
    than the last by one factor, with faint defects. Each may be off by the RMS share `scatter`."""
    wavelengths = np.geomspace(wavelength_start_um, wavelength_end_um, periods)
    wavelengths *= np.exp(scatter * np.random.default_rng([seed, 9]).standard_normal(periods))
    ends_um = np.r_[0, np.cumsum(wavelengths)]
    dx_um = float(ends_um[-1] / points)
    cycles = np.interp(np.arange(points) * dx_um, ends_um, np.arange(periods + 1))
    defects = random_field(np.random.default_rng([seed, 4]), (points,), (dx_um,), 20.0)
    return height_um / 2 * np.cos(2 * np.pi * cycles) + 0.01 * defects, dx_um


def grid_of(
    shape: int | tuple[int, ...], dx_um: float, dy_um: float | None
) -> tuple[tuple[int, ...], tuple[float, ...]]:
    shape = (shape,) if isinstance(shape, int) else shape
    return shape, (dy_um or dx_um, dx_um)[-len(shape) :]


def sag(offset_um: Floats, radius_um: float) -> Floats:
    """How far a circle has risen at this distance from its lowest point."""
    return radius_um - np.sqrt(np.maximum(radius_um**2 - offset_um**2, 0))


def _lay_coordinates(
    shape: tuple[int, ...], steps: tuple[float, ...], cut: Turning
) -> tuple[Floats, Floats]:
    """Each point's distance from the middle, across the marks and along them."""
    axes = [(np.arange(size) - size // 2) * step for size, step in zip(shape, steps, strict=True)]
    if len(shape) == 1:
        return axes[0], np.zeros(shape)
    y, x = axes[0][:, None], axes[1]
    cos, sin = np.cos(np.radians(cut.lay_degrees)), np.sin(np.radians(cut.lay_degrees))
    across, along = x * cos + y * sin, y * cos - x * sin
    if cut.faced_radius_um is not None:
        across = np.hypot(across + cut.faced_radius_um, along)
    return across, along


def _worn_edge(rng: np.random.Generator, phase: Floats) -> Floats:
    orders = np.arange(1, WEAR_HARMONICS + 1)
    heights = rng.standard_normal(WEAR_HARMONICS) / np.sqrt(1 + (orders / 4) ** 2)
    knots = np.arange(512) / 512
    outline = np.cos(2 * np.pi * (np.outer(knots, orders) + rng.random(WEAR_HARMONICS))) @ heights
    return np.interp(phase, knots, outline / outline.std(), period=1)
