"""Faults of the instrument that pass both thresholds, and real damage that must not be mistaken
for them. Each takes a profile and returns a changed copy."""

import numpy as np

from turnfill.data.types import Floats, Mask

FRINGE_UM = 0.285  # half the wavelength
GROOVE_SLOPE = 0.2


def with_spikes(z_um: Floats, count: int, *, seed: int = 0) -> Floats:
    """Single points, 0.15 to 1.5 µm too high or too low."""
    rng, changed = np.random.default_rng([seed, 11]), z_um.copy()
    at = rng.choice(np.flatnonzero(np.isfinite(z_um)), count, replace=False)
    changed[at] += rng.choice([-1, 1], count) * 0.15 * 10 ** rng.random(count)
    return changed


def with_batwings(z_um: Floats, count: int, *, seed: int = 0) -> Floats:
    """Overshoots of 0.3 to 0.8 µm at the edges of gaps, which halve from point to point."""
    rng, changed = np.random.default_rng([seed, 12]), z_um.copy()
    valid = np.isfinite(z_um)
    edges = np.flatnonzero(valid[3:-3] != valid[4:-2]) + 3
    for edge in rng.permutation(edges)[:count]:
        wing = edge - np.arange(2) if valid[edge] else edge + 1 + np.arange(2)
        changed[wing] += rng.choice([-1, 1]) * rng.uniform(0.3, 0.8) * np.array([1, 0.5])
    return changed


def with_fringe_errors(z_um: Floats, count: int, *, seed: int = 0) -> Floats:
    """Runs of 3 to 20 points that are off by one fringe."""
    rng, changed = np.random.default_rng([seed, 13]), z_um.copy()
    for start in rng.choice(np.flatnonzero(np.isfinite(z_um)), count, replace=False):
        run = slice(start, start + rng.integers(3, 21))
        changed[run] = z_um[run] + rng.choice([-1, 1]) * FRINGE_UM
    return changed


def with_scratch(
    z_um: Floats, centre: float, depth_um: float, width_points: float = 2.0
) -> tuple[Floats, Mask]:
    """A groove with a Gaussian section, or a chip mark if its depth is negative, and its points."""
    distance = (np.arange(len(z_um)) - centre) / width_points
    return z_um - depth_um * np.exp(-0.5 * distance**2), np.abs(distance) < 3


def with_groove(z_um: Floats, dx_um: float, centre_um: float, depth_um: float) -> Floats:
    """What a hard point leaves along the marks of a profile or map: a V that reaches this far
    below the lowest valley, and whose walls are too steep to send light back."""
    distance_um = np.abs(np.arange(z_um.shape[-1]) * dx_um - centre_um)
    return np.minimum(z_um, z_um.min() - depth_um + GROOVE_SLOPE * distance_um)


def with_tilt(z_um: Floats, dx_um: float, degrees: float) -> Floats:
    """A profile or map that was not levelled, so that one flank of each mark is the darker."""
    return z_um + np.tan(np.radians(degrees)) * dx_um * np.arange(z_um.shape[-1])
