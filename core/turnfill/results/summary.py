"""The content of result.json. Light to import: the daemon writes failures and reads results."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, is_dataclass
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from turnfill.data.errors import Reason
from turnfill.data.version import __version__
from turnfill.recipe.name_pattern import IDENTITY
from turnfill.texture.verdict import Verdict, judge_limits, overall_verdict, verdict_of

if TYPE_CHECKING:
    from turnfill.recipe import Recipe
    from turnfill.results.result import Result

FORMAT = 1
Summary = dict[str, Any]

# Keys that are fields of Result, in the order in which they are written.
_RESULT_KEYS = (
    "status",
    "reasons",
    "verdict",
    "limits",
    "texture",
    "evaluation",
    "flags",
    "model",
    "fit_seconds",
    "log_likelihood_per_point",
    "likelihood_gain",
    "check",
    "trace",
    "identity",
)


@dataclass(frozen=True)
class Source:
    """The export and the job that a result belongs to."""

    path_relative_to_inbox: str
    sha256: str | None  # None where the export cannot be read
    key: str
    station: str | None = None
    supersedes: str | None = None  # the folder of the result before it, relative to OUT


def summarise_result(source: Source, result: "Result") -> Summary:
    grid = {"shape": result.flag.shape, "dx_um": result.dx_um, "dy_um": result.dy_um}
    outcome = {key: getattr(result, key) for key in _RESULT_KEYS}
    outcome["unexplained_gaps"] = [
        {key: at for key, at in asdict(gap).items() if at is not None}
        for gap in result.unexplained_gaps
    ]
    outcome["restored"] = result.restored and {"texture": result.restored.texture}
    summary = _summary(source, outcome | {"grid": grid}, result.recipe)
    # The default depends on the feed and the trace, so only the result knows what it came to.
    summary["recipe"]["l_filter"]["value"] = summary["evaluation"]["l_filter_um"]
    return summary


def summarise_failure(
    source: Source,
    reasons: Iterable[Reason],
    recipe: "Recipe | None",
    identity: Mapping[str, str | None] | None = None,
) -> Summary:
    limits = judge_limits({}, {} if recipe is None else recipe.limits, "failed")
    outcome = dict.fromkeys((*_RESULT_KEYS, "unexplained_gaps", "restored", "grid")) | {
        "status": "failed",
        "reasons": list(reasons),
        "verdict": overall_verdict(limits),
        "limits": limits,
        "texture": {},
        "identity": recipe.identity if recipe else dict.fromkeys(IDENTITY) | dict(identity or {}),
        "unexplained_gaps": [],
    }
    return _summary(source, outcome, recipe)


def judged_texture(summary: Summary) -> Mapping[str, Mapping[str, float]]:
    """The texture that the limits were held against."""
    if (summary["recipe"] or {}).get("judge_restored", {}).get("value"):
        return (summary["restored"] or {}).get("texture", {})
    return summary["texture"]


def limit_verdict(summary: Summary, name: str) -> Verdict:
    """Also of a result from before limits had verdicts of their own."""
    limit = summary["limits"][name]
    return limit.get("verdict") or verdict_of(limit["interval"], summary["status"])


def _summary(source: Source, outcome: Summary, recipe: "Recipe | None") -> Summary:
    return _plain(
        {
            "format": FORMAT,
            "version": __version__,
            "source": str(source.path_relative_to_inbox),
            "source_sha256": source.sha256,
            "key": source.key,
            "station": source.station,
            "supersedes": None if source.supersedes is None else str(source.supersedes),
            "written_at": datetime.now(UTC).isoformat(timespec="milliseconds"),
            **outcome,
            "recipe": None if recipe is None else recipe.described(),
        }
    )


def _plain(value: Any) -> Any:
    """As strict JSON would give it back: no NumPy types, no tuples, and null for NaN."""
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
