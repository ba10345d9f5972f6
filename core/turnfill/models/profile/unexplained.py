"""Finds gaps where the fitted surface should have sent light back, as over a scratch or a pit.

A logistic regression learns how the trace's losses follow the slope and the place in the mark.
It leaves out the few least likely gaps, or scratches would explain each other. A gap's surprisal is
−log P(lost), summed over its length in marks. It is unexplained by two signs, which add up: it has
points that should have been bright, and it is far less likely than the trace's ordinary gaps.

Where lost points have an envelope amplitude, that says more: a gap is then unexplained if it is far
darker, for its slope and place, than the ordinary ones.
"""

import numpy as np
from scipy.special import log_expit

from turnfill.data.runs import runs
from turnfill.data.types import Floats, Mask
from turnfill.models.profile.darkness import logistic, thinned
from turnfill.models.profile.smoothing import smoothed
from turnfill.models.standardised import Standardised

_SUSPECTS = 3  # more gaps of one kind are this trace's way of losing points
_CHANCE_LOSS = 4.0  # −log P(lost) up to which a point is lost by ordinary bad luck
_BRIGHT = 0.35  # the surprisal beyond that which convicts on its own
_TIMES_ORDINARY, _LEAST_ORDINARY = 8.0, 0.1  # likewise, of the least likely gap that is no suspect
_TIMES_DARKER = 3.5  # of its squared standard residuals, summed like the surprisal
_FEWEST_POINTS = 5  # that could hold a groove
_KNOWN_SHARE = 0.9  # of the lost points, that must have an amplitude
_LEAST_DIMMING, _LEAST_SCATTER = 0.3, 0.05  # of its logarithm
_MOST_POINTS = 8000  # that the regression sees
_RIDGE = 0.3
_SPOTS = (0.03, 0.1)  # marks, over which slopes may darken a point
_HARMONICS = 2


def unexplained_gaps(data: Standardised, completed: Floats, places: Floats | None) -> Mask:
    """`places` count marks. Without them, four typical gaps stand for a mark."""
    starts, ends = runs(data.gaps)
    lengths = ends - starts
    if places is None:
        spacing = min(4 * float(np.median(np.repeat(lengths, lengths))), len(data) / 10)
    else:
        spacing = len(data) / float(np.ptp(places))
    features = _features(completed, places, spacing)

    def surprisals(trusted: Mask) -> tuple[Floats, Floats]:
        at = thinned(trusted, _MOST_POINTS)
        each = -log_expit(logistic(features[:, at], data.gaps[at], _RIDGE) @ features) * data.gaps
        whole, bright = np.add.reduceat([each, (each - _CHANCE_LOSS).clip(0)], starts, axis=1)
        return whole / spacing, bright / spacing

    trusted = data.valid | data.gaps
    for suspect in np.argsort(-surprisals(trusted)[0])[:_SUSPECTS]:
        trusted[starts[suspect] : ends[suspect]] = False
    if (shortfall := _missing_light(data, features, trusted)) is None:
        whole, bright = surprisals(trusted)
        is_odd = bright / _BRIGHT + _times_ordinary(whole) / _TIMES_ORDINARY > 1
    else:
        darkness = np.add.reduceat(shortfall**2 * data.gaps, starts) / spacing
        is_odd = _times_ordinary(darkness) > _TIMES_DARKER
    found = np.zeros(len(data), bool)
    found[data.gaps] = np.repeat(is_odd & (lengths >= _FEWEST_POINTS), lengths)
    return found


def _times_ordinary(by_gap: Floats) -> Floats:
    return by_gap / (_LEAST_ORDINARY + np.sort(by_gap)[:-_SUSPECTS].max(initial=0))


def _missing_light(data: Standardised, features: Floats, trusted: Mask) -> Floats | None:
    """By how many standard deviations each point's log envelope lies under its regression.
    None unless the amplitudes show why the points were lost."""
    envelope = data.envelope_amplitude
    if envelope is None or np.mean(envelope[data.gaps] > 0) < _KNOWN_SHARE:
        return None
    logs, at = (
        np.log(np.fmax(envelope, envelope[envelope > 0].min())),
        thinned(trusted, _MOST_POINTS),
    )
    if logs[data.valid].mean() - logs[data.gaps].mean() < _LEAST_DIMMING:
        return None
    residuals = np.linalg.lstsq(features[:, at].T, logs[at])[0] @ features - logs
    return residuals.clip(0) / max(residuals[at].std(), _LEAST_SCATTER)


def _features(heights: Floats, places: Floats | None, spacing: float) -> Floats:
    """[feature, point], each of unit size."""
    slopes = np.gradient(smoothed(heights, max(0.7, spacing / 50)))
    slopes /= slopes.std() + 1e-300
    rows = [np.ones(len(heights)), slopes, np.abs(slopes)]
    rows += [np.sqrt(smoothed(slopes**2, max(1.0, spot * spacing)).clip(0)) for spot in _SPOTS]
    if places is not None:
        angles = 2 * np.pi * np.outer(np.arange(1, _HARMONICS + 1), places)
        rows += [*np.cos(angles), *np.sin(angles)]
    return np.array(rows)
