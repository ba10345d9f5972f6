"""The usual fills. Each takes heights with NaN in the gaps."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, optimize, signal
from scipy.interpolate import CubicSpline, PchipInterpolator

from turnfill.data.runs import runs
from turnfill.data.types import Floats
from turnfill.gp.optimise import fit
from turnfill.gp.terms import BasisTerm, Noise, Terms, process
from turnfill.models.standardised import Standardised

Peer = Callable[[Floats], Floats]

MEDIAN_WINDOW = 5
JANSSEN_ROUNDS = 40
ORDERS_IN_MARKS = {"autoregressive": 3.0, "short autoregressive": 1.3}  # neither always wins
SPACING_RANGE = 0.04  # how far the arcs' spacing may lie from the feed


def mean(z_um: Floats) -> Floats:
    return np.where(np.isnan(z_um), np.nanmean(z_um), z_um)


def median_filter(z_um: Floats) -> Floats:
    """The filter is applied again and again, so that it eats into each gap from both ends."""
    z_um = z_um.copy()
    while np.isnan(z_um).any():
        padded = np.pad(z_um, MEDIAN_WINDOW // 2, constant_values=np.nan)
        windows = sliding_window_view(padded, MEDIAN_WINDOW)
        reached = np.isnan(z_um) & np.isfinite(windows).any(axis=1)
        z_um[reached] = np.nanmedian(windows[reached], axis=1)
    return z_um


def linear(z_um: Floats) -> Floats:
    known = np.flatnonzero(np.isfinite(z_um))
    return np.interp(np.arange(len(z_um)), known, z_um[known])


def pchip(z_um: Floats) -> Floats:
    return _interpolated(PchipInterpolator, z_um)


def spline(z_um: Floats) -> Floats:
    return _interpolated(CubicSpline, z_um)


def _interpolated(curve: Callable[[Floats, Floats], Peer], z_um: Floats) -> Floats:
    """Level beyond the first and the last valid point, where a cubic would run away."""
    known = np.isfinite(z_um)
    x = np.arange(float(len(z_um)))
    return curve(x[known], z_um[known])(x.clip(*x[known][[0, -1]]))


def kriging(z_um: Floats) -> Floats:
    """Matérn 3/2 with a nugget, about a quadratic form, fitted with all but flat priors."""
    series, ones = Standardised.of(z_um), np.ones(len(z_um))
    level, nugget = BasisTerm("level", ones[None], [{}]), Noise(ones, {"nugget": 1})
    terms = Terms([level, process("z", 2, ones), nugget])
    priors = {"z_variance": (0.0, 20.0), "z_length": (3.0, 20.0), "nugget": (-6.0, 20.0)}
    fitted = fit(terms, priors, series.heights, series.valid, steps=40)
    return series.form_um + series.scale_um * fitted.completed(series.valid)


def autoregressive(z_um: Floats, order: int | None = None) -> Floats:
    """The adaptive interpolation of Janssen, Veldhuis and Vries (1986), about a line.

    It alternates between the prediction-error filter a of the filled trace (Yule-Walker) and the
    fill that minimises |a * z|². With b the autocorrelation of a, that fill solves
    Σ_j b[i − j] z[j] = 0 at each gap point i. The order defaults to three times the longest gap.
    """
    lost, x = np.isnan(z_um), np.arange(len(z_um))
    if not len(gaps := np.flatnonzero(lost)):
        return z_um.copy()
    starts, ends = runs(lost)
    order = min(order or 3 * int((ends - starts).max()) + 2, len(z_um) // 3)
    line = np.polynomial.Polynomial.fit(x[~lost], z_um[~lost], 1)(x)
    measured, filled = np.where(lost, 0, z_um - line), linear(z_um - line)

    # Gap points more than `order` apart do not meet, so the equations are banded.
    width = int((np.searchsorted(gaps, gaps + order, "right") - np.arange(len(gaps))).max())
    following = sliding_window_view(np.r_[gaps, np.full(width - 1, 2 * len(x))], width)
    lags = np.minimum(following - gaps[:, None], order + 1).T
    for _ in range(JANSSEN_ROUNDS):
        moments = signal.correlate(filled, filled, method="fft")[len(x) - 1 : len(x) + order]
        column = np.r_[moments[0] * (1 + 1e-9), moments[1:order]]
        error_filter = np.r_[1, linalg.solve_toeplitz(column, -moments[1:])]
        b = np.convolve(error_filter, error_filter[::-1])
        bands = np.r_[b[order] * (1 + 1e-10), b[order + 1 :], 0][lags]
        right = -np.convolve(measured, b, "same")[gaps]
        filled[gaps] = linalg.cho_solve_banded(
            (linalg.cholesky_banded(bands, lower=True), True), right
        )
    return np.where(lost, line + filled, z_um)


def arcs(z_um: Floats, points_per_mark: float) -> Floats:
    """Shallow arcs of one radius that meet in cusps, on a quadratic form, by least squares.
    Kriging fills what they leave."""
    known, marks = np.isfinite(z_um), (np.arange(len(z_um)) - len(z_um) / 2) / points_per_mark
    form = np.linalg.qr(np.vander(marks[known], 3))[0]

    def less_form(values: Floats) -> Floats:
        return values - form @ (form.T @ values)

    heights = less_form(z_um[known])

    def outline(at: Floats, stretch: float, shift: float) -> Floats:
        return ((at * stretch + shift) % 1 - 0.5) ** 2

    def depth_and_misfit(stretch: float, shift: float) -> tuple[float, float]:
        shape = less_form(outline(marks[known], stretch, shift))
        depth = max(0.0, float(shape @ heights / (shape @ shape)))
        return depth, float(np.sum((heights - depth * shape) ** 2) / (heights @ heights))

    # The grid is so fine that the last mark moves by an eighth of a mark from step to step.
    steps = 3 + int(16 * SPACING_RANGE * marks[-1])
    grid = slice(1 - SPACING_RANGE, 1 + SPACING_RANGE, steps * 1j), slice(0, 1, 1 / 16)
    best = optimize.brute(lambda at: depth_and_misfit(*at)[1], grid)
    fitted = depth_and_misfit(*best)[0] * outline(marks, *best)
    return fitted + kriging(z_um - fitted)


def classical_fills(points_per_mark: float | None = None) -> dict[str, Peer]:
    """All that a metrologist might try. They get the feed wherever turnfill does."""
    fills: dict[str, Peer] = {"linear": linear, "PCHIP": pchip, "spline": spline}
    fills |= {"kriging": kriging, "autoregressive": autoregressive}
    if points_per_mark:
        for name, marks in ORDERS_IN_MARKS.items():
            fills[name] = partial(autoregressive, order=round(marks * points_per_mark))
        fills["arcs"] = partial(arcs, points_per_mark=points_per_mark)
    return fills


def best_fill(z_um: Floats, truth_um: Floats, points_per_mark: float | None) -> tuple[str, Floats]:
    """The classical fill that lies nearest to the truth, which no user could know."""
    fills = {name: fill(z_um) for name, fill in classical_fills(points_per_mark).items()}
    hidden = np.isnan(z_um)
    return min(fills.items(), key=lambda each: np.nanmean((each[1] - truth_um)[hidden] ** 2))


# Those that the paper's introduction names.
USUAL_FILLS = {"mean": mean, "median filter": median_filter, "linear": linear, "kriging": kriging}
