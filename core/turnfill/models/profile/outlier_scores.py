"""How much likelier a trace would be with a given shape added to it, in standard deviations."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from turnfill.data.types import Floats, Indices
from turnfill.gp.kalman.likelihood import Likelihood

LONGEST_SPIKE, LONGEST_RUN = 3, 48  # valid points
FRINGE_ERRORS_UM = (0.17, 1.0)  # one to three fringes of visible light
SMALLEST_BATWING_UM = 0.12

_BATWINGS = np.array([[1, 0, 0], [1, 0.3, 0], [1, 0.55, 0], [1, 0.6, 0.3]])
_GROOVE_WIDTHS = (1.0, 1.4, 2.0, 2.8, 4.0, 6.0)  # standard deviations, in points
# The ends that a run may have, likewise. Only the first is too sharp to be real.
_END_SLACK = np.array([0.5, 0, 0.5, 1, 0.5, 0.5])[:, None]
_END_BLUR = np.array([0.01, 0.7, 0.7, 0.7, 1.5, 3])[:, None]


@dataclass(frozen=True, eq=False)
class Scores:
    """Along the valid points `at`: K⁻¹y, and K⁻¹[i, i + lag] as `band[lag, i]`."""

    at: Indices
    weights: Floats
    band: Floats
    scale_um: float

    @classmethod
    def of(cls, likelihood: Likelihood, scale_um: float) -> "Scores":
        band = likelihood.inverse_band(LONGEST_RUN + 16)
        return cls(likelihood.at, likelihood.weights, band, scale_um)

    def faults(self) -> tuple[Floats, Indices]:
        """For each valid point, the score and the length of the likeliest fault to start there."""
        (runs, run_lengths), (wings, wing_lengths) = self._runs(), self._batwings()
        return np.maximum(runs, wings), np.where(wings > runs, wing_lengths, run_lengths)

    def _runs(self) -> tuple[Floats, Indices]:
        count, breaks = len(self.at), np.r_[True, np.diff(self.at) > 1, True]
        scores, lengths = np.zeros(count), np.zeros(count, int)
        gradient, precision, links = np.zeros((3, count))
        spikes = np.r_[0, self.weights**2 / self.band[0].clip(1e-12), 0]
        for lag, row in enumerate(self.band[: min(count, LONGEST_RUN)]):
            starts = slice(0, count - lag)
            # `links` joins the run's new last point to the points before it.
            links = links[1:] + row[starts] if lag else links
            gradient = gradient[starts] + self.weights[lag:]
            precision = precision[starts] + self.band[0, lag:] + 2 * links
            score = np.abs(gradient) / np.sqrt(precision.clip(1e-12))
            shift_um = self.scale_um * np.abs(gradient) / precision.clip(1e-12)
            if lag >= LONGEST_SPIKE:
                score *= (FRINGE_ERRORS_UM[0] < shift_um) & (shift_um < FRINGE_ERRORS_UM[1])
                # Good points between two spikes look like a run that is off.
                score *= score**2 > spikes[starts] + spikes[lag + 2 :]
            else:
                score *= (shift_um > SMALLEST_BATWING_UM) | ~(breaks[starts] | breaks[lag + 1 :])
            better = np.flatnonzero(score > scores[starts])
            scores[better], lengths[better] = score[better], lag + 1
        return scores, lengths

    def _batwings(self) -> tuple[Floats, Indices]:
        """Overshoots that die away from the edge of a gap."""
        count, steps = len(self.at), np.arange(_BATWINGS.shape[1])
        scores, lengths = np.zeros(count), np.zeros(count, int)
        for edge in np.flatnonzero(np.diff(self.at) > 1):
            for points in (edge - steps, edge + 1 + steps):
                if points.min() >= 0 and points.max() < count:
                    each, sizes_um = self._of_shapes(points, _BATWINGS)
                    each *= sizes_um > SMALLEST_BATWING_UM
                    wing = points[_BATWINGS[each.argmax()] > 0]
                    if each.max() > scores[wing.min()]:
                        scores[wing.min()], lengths[wing.min()] = each.max(), len(wing)
        return scores, lengths

    def feature(self, start: int, length: int) -> float:
        """The score of the likeliest real feature in place of that fault: a groove or a bump whose
        middle was measured, or the same run with a blurred end."""
        first = max(0, start + length // 2 - len(self.band) // 2)
        window = np.arange(first, min(len(self.at), first + len(self.band)))
        at, begin, end = self.at[window], self.at[start], self.at[start + length - 1]
        offsets = at - np.arange(begin - 4, min(end, begin + LONGEST_RUN) + 4.5, 0.5)[:, None]
        shapes = []
        for width in _GROOVE_WIDTHS:
            sides = [(side * offsets > 0) & (side * offsets <= width + 1) for side in (-1, 1)]
            is_seen = np.minimum(*(side.sum(axis=1) for side in sides)) > width
            shapes.append(np.exp(-0.5 * (offsets[is_seen] / width) ** 2))
        if length > LONGEST_SPIKE:
            # An end at a gap could have any shape, and says nothing.
            rise, fall = (
                ndtr((inside + _END_SLACK) / _END_BLUR)[: None if -1 in inside else 1]
                for inside in (at - begin, end - at)
            )
            shapes.append((rise[:, None] * fall).reshape(-1, len(at))[1:])
        return float(self._of_shapes(window, np.concatenate(shapes))[0].max(initial=0))

    def _of_shapes(self, points: Indices, shapes: Floats) -> tuple[Floats, Floats]:
        """The score of each row, and its likeliest size in µm."""
        inverse = self.band[np.abs(points[:, None] - points), np.minimum.outer(points, points)]
        precision = ((shapes @ inverse) * shapes).sum(axis=1).clip(1e-12)
        gradient = np.abs(shapes @ self.weights[points])
        return gradient / np.sqrt(precision), self.scale_um * gradient / precision
