"""What the top of a report says: the verdict, and all that qualifies it."""

from dataclasses import dataclass, replace

from turnfill.results.report.rendering import Headline, figure, outcome
from turnfill.results.summary import Summary

# These say how the figures came about. Any other note bears on the verdict.
_REMARKS = ("undefined_parameters", "prefiltered", "no_s_filter", "name_not_matched")
_GAPS_NAMED = 4


@dataclass(frozen=True)
class Banner:
    headline: Headline
    cautions: list[str]
    remarks: list[str]  # the notes that are left for further down


def banner(summary: Summary) -> Banner:
    status, verdict = summary["status"], summary["verdict"]
    notes = (summary["evaluation"] or {}).get("notes", [])
    cautions = [note["message"] for note in notes if note["code"] not in _REMARKS]
    if summary.get("unexplained_gaps"):
        cautions.insert(0, _unexplained(summary))
    headline = outcome(status, verdict)
    meaning = headline.meaning
    if verdict == "pass" and cautions:
        meaning = "The limits are met as evaluated, but note:"
    elif status == "review" and verdict == "fail":
        meaning += " The fill is for review too."
    elif status != "ok" and verdict:
        meaning += f" The verdict is {verdict}."
    remarks = [note["message"] for note in notes if note["code"] in _REMARKS]
    return Banner(replace(headline, meaning=meaning), cautions, remarks)


def _unexplained(summary: Summary) -> str:
    gaps = summary["unexplained_gaps"]
    largest = sorted(gaps, key=lambda gap: -gap["length_um"] * gap.get("y_length_um", 1))
    places = [_place(gap) for gap in largest[:_GAPS_NAMED]]
    places += [f"{len(gaps) - _GAPS_NAMED} more"] * (len(gaps) > _GAPS_NAMED)
    subject = "1 gap is" if len(gaps) == 1 else f"{len(gaps)} gaps are"
    limits = summary["limits"]
    withheld = [name for name in limits if limits[name]["withheld"] == "unexplained_gaps"]
    said = f"{subject} unexplained, and may hide a scratch or a pit: {'; '.join(places)}."
    return f"{said} So {', '.join(withheld)} cannot pass." if withheld else said


def _place(gap: dict[str, float]) -> str:
    x, length = figure(gap["start_um"]), figure(gap["length_um"], 2)
    if "y_start_um" not in gap:
        return f"{length} µm from x = {x} µm"
    return f"{length} × {figure(gap['y_length_um'], 2)} µm from ({x}, {figure(gap['y_start_um'])})"
