"""The rows of a report's tables, in words and figures. Older results lack the newer keys."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from turnfill.data.parameters import PARAMETERS
from turnfill.data.units import length_text
from turnfill.results.notes import WITHHELD, limit_in_words, unit_of
from turnfill.results.report.rendering import figure
from turnfill.results.summary import Summary, judged_texture, limit_verdict

Entry = Mapping[str, Any]

_STANDARDS = {"iso21920": "By ISO 21920", "iso4288": "By ISO 4288"}
_STYLES = {"pass": ("pass", "✓"), "fail": ("fail", "✕"), "undecided": ("doubt", "?")}


@dataclass(frozen=True)
class LimitRow:
    """In the unit that the limit was given in."""

    name: str
    value: str | None  # None where the parameter was not evaluated
    interval: str
    limit: str
    guard: str | None
    gauge: Mapping[str, float]
    style: str
    finding: str


def limit_rows(summary: Summary) -> list[LimitRow]:
    rows = []
    for name, limit in summary["limits"].items():
        found, guard = judged_texture(summary).get(name), limit.get("uncertainty") or 0.0
        sign, size = unit_of(name, limit.get("shown_in"))
        words = limit_in_words(name, limit["min"], limit["max"], limit.get("shown_in"))
        band = f"{guard / size:.3g}{sign}" if guard else None
        style, mark = _STYLES[limit_verdict(summary, name)]
        value, interval, gauge = None, "", {}
        if found:
            value, gauge = figure(found["value"] / size) + sign, _gauge(found, limit, guard)
            interval = f"{figure(found['lower'] / size)} to {figure(found['upper'] / size)}"
        finding = f"{mark} {_finding(limit, summary['status'])}"
        rows.append(LimitRow(name, value, interval, words, band, gauge, style, finding))
    return rows


def _finding(limit: Entry, status: str) -> str:
    position, withheld = limit["interval"], limit.get("withheld")
    if position is None:
        return "Unknown"
    if position == "across":
        return "In the guard band" if limit.get("uncertainty") else "Across the limit"
    if withheld:
        return f"{position.title()}, but {WITHHELD.get(withheld, withheld)}"
    return "Inside, but for review" if position == "inside" and status != "ok" else position.title()


def _gauge(interval: Entry, limit: Entry, guard: float) -> dict[str, float]:
    """Where the interval, the limit's sides and their guard bands lie on a scale from 0 to 100."""
    marks = dict(interval)
    for side in ("min", "max"):
        if (bound := limit[side]) is not None:
            marks |= {side: bound, f"{side}_from": bound - guard, f"{side}_to": bound + guard}
    low, high = min(marks.values()), max(marks.values())
    span = max(high - low, 0.1 * max(abs(low), abs(high))) or 1.0
    places = {name: 50 + 70 * (at - (low + high) / 2) / span for name, at in marks.items()}
    return {"min": -5.0, "max": 105.0} | {name: round(at, 1) for name, at in places.items()}


def form_name(summary: Summary) -> str:
    form = summary["evaluation"]["form"]
    return "plane" if form == "line" and summary["grid"]["dy_um"] else form


def conditions(summary: Summary) -> list[str]:
    """The standard and the settings, and then those of each parameter that has its own."""
    evaluation = summary["evaluation"]
    unstated = "Areal" if summary["grid"]["dy_um"] else "No standard stated"
    steps = [f"{form_name(summary)} removed", *_filters(evaluation)]
    if prefilter := evaluation.get("prefilter_um"):
        steps.insert(0, f"filtered at {length_text(prefilter)} before the export")
    said = [f"{_STANDARDS.get(evaluation.get('standard'), unstated)}: {', '.join(steps)}."]
    own = evaluation.get("own_settings", {})
    said += [f"{name}: {', '.join(_filters(settings))}." for name, settings in own.items()]
    if judged_texture(summary) is not summary["texture"]:
        said.append("The limits are held against the restored surface.")
    return said


def _filters(settings: Entry) -> list[str]:
    indices = {"S-filter": settings["s_filter_um"], "cut-off": settings["l_filter_um"]}
    steps = [f"{name} {length_text(um)}" if um else f"no {name}" for name, um in indices.items()]
    if window := settings["roughness"]:
        sections = f"{window['sections']} section{'s' * (window['sections'] > 1)}"
        steps.append(f"{sections} over {length_text(window['length_um'])}")
    return steps


def meaning_of(summary: Summary, name: str) -> str:
    own = summary["evaluation"].get("own_settings", {}).get(name)
    cut_off = f", at {length_text(own['l_filter_um'])}" if own and own["l_filter_um"] else ""
    return PARAMETERS[name].meaning + cut_off


def setting_rows(summary: Summary) -> list[tuple[str, str, str]]:
    """Each key that has a value, with that value in words and its origin."""
    recipe = summary["recipe"] or {}
    rows = [
        (key, _setting(entry), entry["origin"])
        for key, entry in recipe.items()
        if key not in ("limits", "uncertainty") and entry["value"] is not None
    ]
    for name, limit in recipe.get("limits", {"value": {}})["value"].items():
        shown_in = summary["limits"][name].get("shown_in")
        words = limit_in_words(name, limit["min"], limit["max"], shown_in)
        rows.append((f"limit on {name}", words, limit["origin"]))
    uncertainty = recipe.get("uncertainty", {})
    for name, amount in (uncertainty.get("value") or {}).items():
        sign, size = unit_of(name, summary["limits"].get(name, {}).get("shown_in"))
        rows.append((f"uncertainty of {name}", f"{amount / size:.3g}{sign}", uncertainty["origin"]))
    return rows


def _setting(entry: Entry) -> str:
    digest = f" ({entry['sha256'][:8]})" if "sha256" in entry else ""
    return _in_words(entry["value"]) + (" µm" if "unit" in entry else digest)


def _in_words(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return "; ".join(map(_in_words, value))
    return f"{value:g}" if isinstance(value, float) else str(value)
