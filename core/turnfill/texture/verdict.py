"""Whether a part keeps its limits, given all that its gaps could hide."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, TypedDict

if TYPE_CHECKING:
    from turnfill.recipe import Limit
    from turnfill.texture.intervals import Interval

Verdict = Literal["pass", "fail", "undecided"]
Position = Literal["inside", "outside", "across"]


class Judgement(TypedDict):
    """One limit, and how the parameter's interval lies to it."""

    min: float | None
    max: float | None
    uncertainty: float | None  # the instrument's, by which the interval is widened on each side
    interval: Position | None  # None where the parameter was not evaluated
    withheld: str | None  # the code of what keeps that position from deciding
    verdict: Verdict
    shown_in: str | None  # "uin" for a limit that was given so. The numbers here stay µm


def judge_limits(
    texture: Mapping[str, "Interval"],
    limits: Mapping[str, "Limit"],
    status: str,
    uncertainty: Mapping[str, float] | None = None,
    no_pass: Mapping[str, str] | None = None,
    no_fail: Mapping[str, str] | None = None,
) -> dict[str, Judgement]:
    """`no_pass` and `no_fail` give, by parameter, the code of what rules that verdict out."""
    judgements = {}
    for name, limit in limits.items():
        guard = (uncertainty or {}).get(name)
        position = position_of(texture.get(name), limit, guard or 0.0)
        bars = no_pass if position == "inside" else no_fail if position == "outside" else None
        withheld = (bars or {}).get(name)
        judgements[name] = Judgement(
            min=limit.min,
            max=limit.max,
            uncertainty=guard,
            interval=position,
            withheld=withheld,
            verdict=verdict_of(None if withheld else position, status),
            shown_in=limit.shown_in,
        )
    return judgements


def verdict_of(position: Position | None, status: str) -> Verdict:
    if position == "outside":
        return "fail"
    return "pass" if position == "inside" and status == "ok" else "undecided"


def overall_verdict(judgements: Mapping[str, Judgement]) -> Verdict | None:
    """None where there are no limits."""
    verdicts = {judgement["verdict"] for judgement in judgements.values()}
    worst_first: tuple[Verdict, ...] = ("fail", "undecided", "pass")
    return next((verdict for verdict in worst_first if verdict in verdicts), None)


def position_of(interval: "Interval | None", limit: "Limit", guard: float = 0.0) -> Position | None:
    """The guard band of ISO 14253-1 narrows the zones of conformity and of nonconformity."""
    if interval is None:
        return None
    lowest, highest = limit.span
    lower, upper = interval["lower"] - guard, interval["upper"] + guard
    if lower > highest or upper < lowest:
        return "outside"
    return "inside" if lowest <= lower and upper <= highest else "across"
