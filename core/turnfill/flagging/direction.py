"""Finds the lay of a map: the straight lines or arcs along which its heights change least."""

from itertools import product

import numpy as np

from turnfill.data.lay import Lay, positions
from turnfill.data.types import Floats

_PAIRS = 3000
_FEWEST_PIXELS_A_SIDE = 4
_FIRST_LAGS_PIXELS = (8, 32, 128)  # the longer ones see wide marks under fine roughness
# The change along the lay, over that in the median direction.
_PLAIN_CONTRAST, _FAINT_CONTRAST = 0.5, 0.8
_FIRST_BENDS = (0.0, 0.3, -0.3, 0.8, -0.8, 2.0, -2.0, 6.0, -6.0)  # curvature × half the diagonal


def find_lay(heights: Floats, dx_um: float, dy_um: float, feed_um: float | None = None) -> Lay:
    """Of levelled heights. A surface with no lay is taken to have it across its length."""
    lengthwise = Lay(np.pi / 2 if heights.shape[0] > 2 * heights.shape[1] else 0.0)
    if min(heights.shape) < _FEWEST_PIXELS_A_SIDE:
        return lengthwise
    pairs = _Pairs(heights, dx_um, dy_um)
    straight = [Lay(angle) for angle in np.radians(np.arange(-90, 90, 7.5)).tolist()]
    trials = []
    for lag in _first_lags(heights.shape, dx_um, dy_um, feed_um):
        changes = [pairs.change(lay, lag) for lay in straight]
        usual = float(np.median(changes))
        contrast = min(changes) / usual if 0 < usual < np.inf else 1.0
        trials.append((contrast, lag, usual, int(np.argmin(changes))))
        if contrast < _PLAIN_CONTRAST:
            break
    _, first_lag, usual, index = min(trials)
    lag = first_lag
    best, longest = pairs.sharpen(straight[index], lag, bend=False)
    bent = [Lay(lay.angle, bend / pairs.reach) for lay in straight[::2] for bend in _FIRST_BENDS]
    curved, far = pairs.sharpen(pairs.best([best, *bent], lag), lag, bend=True)
    lag = max(longest, far)
    if pairs.change(curved, lag) < 0.93 * pairs.change(best, lag):
        best = curved
    return best if pairs.change(best, first_lag) < _FAINT_CONTRAST * usual else lengthwise


def _first_lags(shape: tuple[int, ...], dx: float, dy: float, feed_um: float | None) -> list[float]:
    """In the order in which to try them: marks show best over about half their feed."""
    longest = 0.6 * min(shape[0] * dy, shape[1] * dx)
    lags = {min(pixels * max(dx, dy), longest) for pixels in _FIRST_LAGS_PIXELS}
    return sorted(lags, key=lambda lag: abs(np.log(2 * lag / feed_um)) if feed_um else lag)


class _Pairs:
    """A fixed random set of pixel pairs, which can be turned to follow any lay."""

    def __init__(self, heights: Floats, dx_um: float, dy_um: float) -> None:
        self.heights, self.dx, self.dy = np.pad(heights, 1, constant_values=np.nan), dx_um, dy_um
        rng = np.random.default_rng(0)
        valid = np.flatnonzero(np.isfinite(heights))
        rows, columns = np.divmod(rng.choice(valid, _PAIRS), heights.shape[1])
        x, y = positions(heights.shape, dx_um, dy_um)
        self.x, self.y, self.first = x[0, columns], y[rows, 0], heights[rows, columns]
        self.rows, self.columns = rows + 1.5, columns + 1.5  # for the frame, and for rounding
        self.own = (rows + 1) * self.heights.shape[1] + columns + 1
        self.stretch = rng.uniform(0.5, 1, _PAIRS) * rng.choice([-1, 1], _PAIRS)
        self.reach = float(np.hypot(x.max(), y.max()))

    def change(self, lay: Lay, lag: float) -> float:
        """The mean change in height over about `lag` along the lay."""
        normal_x, normal_y = lay.normal(self.x, self.y)
        step = lag * self.stretch / np.sqrt(normal_x**2 + normal_y**2 + 1e-12)
        half_turn = lay.curvature * step / 2
        along = step / (1 + half_turn**2)
        inward = along * half_turn
        columns = self.columns - (along * normal_y + inward * normal_x) / self.dx
        rows = self.rows + (along * normal_x - inward * normal_y) / self.dy
        height, width = self.heights.shape
        at = rows.clip(0, height - 1).astype(int) * width + columns.clip(0, width - 1).astype(int)
        change = np.abs(self.heights.ravel()[at] - self.first)
        change = change[np.isfinite(change) & (at != self.own)]
        return float(change.mean()) if len(change) >= _PAIRS / 20 else np.inf

    def best(self, lays: list[Lay], lag: float) -> Lay:
        return min(lays, key=lambda lay: self.change(lay, lag))

    def sharpen(self, lay: Lay, lag: float, *, bend: bool) -> tuple[Lay, float]:
        """The better lay, and the longest lag at which it still showed."""
        turn, longest = float(np.radians(5)), lag
        while lag < self.reach:
            for _ in range(4):
                moved = self.best(self._around(lay, turn, bend), lag)
                if moved == lay:
                    break
                lay = moved
            longest, lag, turn = lag, 2 * lag, turn / 2
            askew = Lay(lay.angle + 16 * turn, lay.curvature)
            if not self.change(lay, lag) < 0.9 * self.change(askew, lag):
                break
        return lay, longest

    def _around(self, lay: Lay, turn: float, bend: bool) -> list[Lay]:
        flex = 2 * turn / self.reach * (1 + abs(lay.curvature) * self.reach) ** 2
        moves = product((0, -1, 1), (0, -1, 1) if bend else (0,))
        return [Lay(lay.angle + i * turn, lay.curvature + j * flex) for i, j in moves]
