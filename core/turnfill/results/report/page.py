"""report.html, made from a result folder's own files, so that it can be made again at any time."""

import uuid
from pathlib import Path

from turnfill.data.parameters import PARAMETERS
from turnfill.results.folder import REPORT, read_summary, sync
from turnfill.results.notes import unit_of
from turnfill.results.report.banner import banner
from turnfill.results.report.rendering import render
from turnfill.results.report.tables import (
    conditions,
    form_name,
    limit_rows,
    meaning_of,
    setting_rows,
)
from turnfill.results.summary import Summary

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
    values = {"result": summary, "banner": banner(summary), "settings": setting_rows(summary)}
    if summary["status"] != "failed":
        # Imported here: the page of a failure, which the daemon may write, needs no NumPy.
        from turnfill.results.report.drawings import drawings

        values |= drawings(folder, summary) | {
            "limits": limit_rows(summary),
            "conditions": conditions(summary),
            "form": form_name(summary),
            "parameters": PARAMETERS,
            "meanings": {name: meaning_of(summary, name) for name in summary["texture"]},
            "units": {name: unit_of(name)[0] for name in summary["texture"]},
            "flag_labels": _FLAG_LABELS,
        }
    return render("turnfill.results.report", "report.html", "report.js", **values)
