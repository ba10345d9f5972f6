"""A point that was lost for its slope is steeper, and less regular, than the measured ones show.

For each gap, candidate fills are weighed by the chance that they would have been lost. A few are
two and four times as far from the mean as the process allows: a lost place may hold what no
measured one does. The weighted mean and spread then correct those of the process.

All gaps were lost for one cause, so their errors lean the same way, and do not average out of Ra or
Rz. A share of each draw is therefore one error, which makes every fill bulge more, or less.
"""

import numpy as np
from scipy.special import expit, softmax

from turnfill.data.runs import runs
from turnfill.data.types import Floats, Mask
from turnfill.models.base import Prediction
from turnfill.models.profile import harmonics
from turnfill.models.profile.darkness import Darkness
from turnfill.models.profile.fitted import DRAWS, Posterior
from turnfill.models.profile.tool import CRESTS_UNSEEN
from turnfill.models.profile.turned import TurnedFit
from turnfill.models.standardised import Standardised

_CANDIDATES = 32  # and their opposites

_SIZES = np.array([1, 1, 2, 4])
_ODD_CHANCES = np.array([0.12, 0.03])  # of the two larger sizes, were slope the only cause of loss
_SHARED = 0.36  # of the variance, likewise
# Of the fills' bulge, where the crests are unseen: the few that show are the low ones, and the
# valleys tell little of a surface that is no scallop.
_UNSEEN_SPREAD = 0.28
_SELDOM_SPREAD = 0.12  # likewise, where most marks lose a place, though enough show it
_ONE_WITNESS = 0.07  # marks: nearer points are lost together
_DIRT = 0.01  # the chance to be lost at any slope
_PLACES = 16
_AT_ONCE = 200_000  # values


def predict_steep(
    data: Standardised,
    gaps: Mask,
    posterior: Posterior,
    turned: TurnedFit,
    band_scale: float,
    rng: np.random.Generator,
) -> Prediction:
    completed = data.interpolated()
    chords, completed[gaps] = completed[gaps], posterior.mean
    darkness = Darkness.of(completed, gaps, data.valid | gaps, turned.spacing)
    # Fixed, since they are nodes of an integral: no seed may move the mean.
    nodes = band_scale * posterior.centred_draws(_CANDIDATES, np.random.default_rng(0))
    common = _common(nodes, turned.marks.places, gaps) if turned.tool.is_told else 0 * nodes[:1]
    shift, factor = _weighed(darkness, completed, gaps, nodes - common)
    settled = np.clip((common**2).sum(axis=0) / (nodes**2).sum(axis=0), 0, 1)
    mean = posterior.mean + shift
    factor = band_scale * np.sqrt(settled + (1 - settled) * factor**2)
    sigma = factor * np.sqrt(posterior.variance)
    lean = np.sqrt(_SHARED * darkness.explained) * np.tanh((mean - chords) / sigma)
    draws = posterior.centred_draws(DRAWS, rng)
    draws *= factor * np.sqrt(1 - lean**2)
    is_unseen = any(reason.code == CRESTS_UNSEEN for reason in turned.tool.reasons)
    lost = turned.lost[harmonics.bins_of(turned.marks.places[gaps], len(turned.lost))]
    spread = _UNSEEN_SPREAD if is_unseen else _SELDOM_SPREAD * lost**2 * (not turned.tool.is_told)
    ignorance = spread * darkness.explained * (mean - chords)
    shared = np.copysign(np.hypot(lean * sigma, ignorance), lean)
    for draw, size in zip(draws, rng.standard_normal(DRAWS), strict=True):
        draw += size * shared
    return Prediction(mean, sigma**2 + ignorance**2, draws)


def _common(draws: Floats, places: Floats, gaps: Mask) -> Floats:
    """What all marks share: the outline's part, which a stated tool has settled."""
    place = harmonics.bins_of(places, _PLACES)
    sums = np.array([np.bincount(place[gaps], draw, _PLACES) for draw in draws])
    return (sums / np.bincount(place, minlength=_PLACES).clip(1))[:, place[gaps]]


def _weighed(
    darkness: Darkness, completed: Floats, gaps: Mask, centred_draws: Floats
) -> tuple[Floats, Floats]:
    """For each point of the gaps: the shift of its mean, and the factor on its deviation."""
    starts, ends = runs(gaps)
    lengths = ends - starts
    firsts = np.cumsum(lengths) - lengths
    odd = darkness.explained * _ODD_CHANCES
    repeats = len(centred_draws) // len(_SIZES)
    chances = np.tile(np.r_[2 * [(1 - odd.sum()) / 2], odd], 2 * repeats)
    candidates = (centred_draws * np.tile(_SIZES, repeats)[:, None]).astype(np.float32)
    candidates = np.concatenate([candidates, -candidates])

    logs, rows = [], max(1, _AT_ONCE // len(gaps))
    for batch in np.split(candidates, range(rows, len(candidates), rows)):
        heights = np.tile(completed.astype(np.float32), (len(batch), 1))
        heights[:, gaps] += batch
        lost = expit(darkness.log_odds(heights)[:, gaps])
        logs.append(np.add.reduceat(np.log(_DIRT + lost), firsts, axis=1))
    # What slope leaves unexplained takes whole patches at once, so their points say less.
    trust = darkness.explained**2 / max(1, _ONE_WITNESS * darkness.spacing)
    weights = softmax(trust * np.concatenate(logs) + np.log(chances + 1e-300)[:, None], axis=0)
    weights = np.repeat(weights.astype(np.float32), lengths, axis=1)

    shift = np.einsum("ij,ij->j", weights, candidates)
    spread = np.einsum("ij,ij,ij->j", weights, candidates, candidates) - shift**2
    own = np.einsum("ij,ij->j", centred_draws, centred_draws) / len(centred_draws)
    ratios = np.add.reduceat(spread, firsts) / np.add.reduceat(own, firsts)
    return shift, np.repeat(np.sqrt(ratios.clip(1)), lengths)
