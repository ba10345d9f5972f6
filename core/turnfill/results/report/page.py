"""report.html, made from a result folder's own files, so that it can be made again at any time."""

import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from turnfill.data.parameters import LENGTHS
from turnfill.results.folder import REPORT, read_summary, sync
from turnfill.results.report.rendering import render
from turnfill.results.summary import Summary

_MEANINGS = {
    "a": "Mean absolute height",
    "q": "RMS height",
    "z": "Maximum height",
    "t": "Total height",
    "p": "Peak height",
    "v": "Pit depth",
    "sk": "Skewness",
    "ku": "Kurtosis",
    "dq": "RMS gradient",
    "sm": "Element spacing",
}
_FLAG_LABELS = {
    "valid": "Valid",
    "not_measured": "Not measured",
    "low_intensity": "Low intensity",
    "low_envelope": "Low envelope",
    "outlier": "Outlier",
    "off_part": "Off the part",
}


def write_report(folder: Path) -> Path:
    """The page appears whole, by a rename."""
    draft = folder / f".report-{uuid.uuid4().hex}"
    shown = None
    # A retry may replace a failure while its page is being made.
    while (summary := read_summary(folder)) != shown:
        try:
            draft.write_text(_page(folder, summary), encoding="utf-8")
            sync(draft)
            draft.replace(folder / REPORT)
        finally:
            draft.unlink(missing_ok=True)
        shown = summary
    return folder / REPORT


def _page(folder: Path, summary: Summary) -> str:
    return render(
        "turnfill.results.report",
        "report.html",
        "zoom.js",
        result=summary,
        gauges={
            name: _gauge(summary["texture"].get(name), limit)
            for name, limit in summary["limits"].items()
        },
        settings=_settings(summary["recipe"] or {}),
        lengths=LENGTHS,
        meanings=_MEANINGS,
        flag_labels=_FLAG_LABELS,
        **_drawings(folder, summary),
    )


def _drawings(folder: Path, summary: Summary) -> dict[str, Any]:
    if summary["status"] == "failed":
        return {"chart": None, "pictures": None}
    # Imported here: the page of a failure, which the daemon may write, needs no NumPy.
    from turnfill.results.report.profile_chart import profile_chart
    from turnfill.results.writers.csv import PROFILE, read_table

    form, grid = summary["evaluation"]["form"], summary["grid"]
    if grid["dy_um"] is None:
        return {
            "chart": profile_chart(read_table(folder / PROFILE), grid["dx_um"], form),
            "pictures": None,
        }
    from turnfill.results.report.map_pictures import FLAG_COLOURS, map_pictures

    pictures = map_pictures(folder, form)
    return {
        "chart": profile_chart(pictures.section, pictures.section_step_um, form),
        "pictures": pictures,
        "flag_colours": dict(zip(_FLAG_LABELS, FLAG_COLOURS, strict=True)),
    }


def _gauge(interval: Mapping[str, float] | None, limit: Mapping[str, Any]) -> dict[str, float]:
    """Where the interval and the limit's sides lie on a scale from 0 to 100."""
    if interval is None:
        return {}
    marks = {
        **interval,
        **{side: limit[side] for side in ("min", "max") if limit[side] is not None},
    }
    low, high = min(marks.values()), max(marks.values())
    span = max(high - low, 0.1 * max(abs(low), abs(high))) or 1.0
    places = {name: 50 + 70 * (at - (low + high) / 2) / span for name, at in marks.items()}
    return {"min": -5.0, "max": 105.0} | {name: round(at, 1) for name, at in places.items()}


def _settings(recipe: Mapping[str, Mapping[str, Any]]) -> list[tuple[str, str, str]]:
    """Each key that has a value, with that value in words and its origin."""
    rows = [
        (key, _in_words(entry["value"]) + (" µm" if "unit" in entry else ""), entry["origin"])
        for key, entry in recipe.items()
        if key != "limits" and entry["value"] is not None
    ]
    for name, limit in recipe.get("limits", {"value": {}})["value"].items():
        sides = (f"{side} {limit[side]:g}" for side in ("min", "max") if limit[side] is not None)
        unit = " µm" if "unit" in limit else ""
        rows.append((f"limit on {name}", ", ".join(sides) + unit, limit["origin"]))
    return rows


def _in_words(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:g}" if isinstance(value, float) else str(value)
