"""Tries a fit on valid points that are hidden from it in runs like the real gaps."""

from dataclasses import dataclass

import numpy as np

from turnfill.data.errors import Reason
from turnfill.data.fill import BAND_SIGMAS, SelfCheck
from turnfill.data.runs import runs
from turnfill.data.types import Floats, Mask
from turnfill.models.base import Standardised
from turnfill.models.profile.ensemble import Member

LOWEST_COVERAGE = 0.7
LARGEST_RELATIVE_ERROR = 0.8
FEWEST_POINTS = 20

_FOLDS, _TURNS = 3, 5


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The errors of the predicted means at the hidden points, and the predicted variances."""

    errors: Floats
    variances: Floats


def folds_like_gaps(valid: Mask, gaps: Mask) -> list[Mask]:
    """Sets of valid points. The trace is cut into lengths of its real gaps, which take turns."""
    starts, ends = runs(gaps)
    lengths = np.minimum(ends - starts if len(starts) else [1], max(1, len(valid) // (2 * _TURNS)))
    # The check does not follow the recipe's seed: a new sample must not change the status.
    cuts = np.cumsum(np.random.default_rng(0).choice(np.sort(lengths), len(valid)))
    turn = np.searchsorted(cuts, np.arange(len(valid)), side="right") % _TURNS
    folds = [valid & (turn == 2 * fold % _TURNS) for fold in range(_FOLDS)]
    return [fold for fold in folds if 0 < fold.sum() < valid.sum() - 3]


def try_out(member: Member, series: Standardised, folds: list[Mask]) -> HeldOut:
    errors: list[Floats] = [np.empty(0)]
    variances: list[Floats] = [np.empty(0)]
    for fold in folds:
        prediction = member.predict(series.valid & ~fold, fold)
        errors.append(prediction.mean - series.heights[fold])
        variances.append(prediction.variance)
    return HeldOut(np.concatenate(errors), np.concatenate(variances))


def widening(trial: HeldOut) -> float:
    """By how much the band must grow to suit the errors, judged at 95 and at 99 % of them.

    Points get lost where a surface is least regular, so a heavy tail here is a warning.
    """
    if len(trial.errors) < FEWEST_POINTS:
        return 1.0
    reached = np.quantile(np.abs(trial.errors) / np.sqrt(trial.variances), [0.95, 0.99])
    return float(np.max(reached / [BAND_SIGMAS, 2.576]))


def judge(trial: HeldOut, scale_um: float) -> SelfCheck | None:
    """`trial` is in units of `scale_um`, the RMS height about the form."""
    if len(trial.errors) < FEWEST_POINTS:
        return None
    error = float(np.sqrt(np.mean(trial.errors**2)))
    coverage = float(np.mean(trial.errors**2 <= BAND_SIGMAS**2 * trial.variances))
    passed = coverage >= LOWEST_COVERAGE and error <= LARGEST_RELATIVE_ERROR
    return SelfCheck(len(trial.errors), error * scale_um, error, coverage, passed)


def check_reasons(check: SelfCheck | None) -> tuple[Reason, ...]:
    if check is None or check.passed:
        return ()
    message = (
        f"The fit failed its own check. It predicted {check.points} hidden valid points with an"
        f" error of {check.relative_error:.0%} of the RMS height, and {check.coverage:.0%} of them"
        " lay inside the 95 % band. Check the feed and the model, or measure again with fewer gaps."
    )
    return (Reason("self_check_failed", message),)
