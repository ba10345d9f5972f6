"""All that a report draws, from the files of its result folder."""

from pathlib import Path
from typing import Any

import numpy as np

from turnfill.data.flagged import Flag
from turnfill.results.report.curves import reference_charts, restored_chart, texture_charts
from turnfill.results.report.map_pictures import FLAG_COLOURS, map_pictures
from turnfill.results.report.profile_chart import profile_chart
from turnfill.results.summary import Summary
from turnfill.results.writers.csv import PROFILE, RESTORED, read_table
from turnfill.results.writers.npz import SURFACE


def drawings(folder: Path, summary: Summary) -> dict[str, Any]:
    found = _of_map(folder, summary) if summary["grid"]["dy_um"] else _of_profile(folder, summary)
    reference = summary["model"].get("reference") or {}
    if "part_um" in reference:  # a part with no marks has none to draw
        found["curves"] |= reference_charts(reference)
    return found


def _of_profile(folder: Path, summary: Summary) -> dict[str, Any]:
    form, dx_um = summary["evaluation"]["form"], summary["grid"]["dx_um"]
    columns = read_table(folder / PROFILE)
    curves = texture_charts(summary, columns["x_um"], columns["z_um"])
    if summary.get("restored"):
        curves["restored"] = restored_chart(read_table(folder / RESTORED), columns, form, dx_um)
    gaps = [(gap["start_um"], gap["length_um"]) for gap in summary.get("unexplained_gaps", [])]
    return {"chart": profile_chart(columns, dx_um, form, gaps), "curves": curves, "pictures": None}


def _of_map(folder: Path, summary: Summary) -> dict[str, Any]:
    form = summary["evaluation"]["form"]
    with np.load(folder / SURFACE) as stored:
        curves = texture_charts(summary, stored["x_um"], stored["z_um"])
    pictures = map_pictures(folder, form)
    along, other = ("", "y_") if pictures.section_axis == "x" else ("y_", "")
    crossed = [
        (gap[f"{along}start_um"], gap[f"{along}length_um"])
        for gap in summary.get("unexplained_gaps", [])
        if 0 <= pictures.section_at_um - gap[f"{other}start_um"] < gap[f"{other}length_um"]
    ]
    return {
        "chart": profile_chart(pictures.section, pictures.section_step_um, form, crossed),
        "curves": curves,
        "pictures": pictures,
        "flag_colours": {flag.name.lower(): FLAG_COLOURS[flag] for flag in Flag},
    }
