"""The report's line charts: the roughness profile, the material ratio curve, the restored surface
and the mean mark."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from turnfill.data.fill import BAND_SIGMAS
from turnfill.data.types import Floats
from turnfill.results.report.line_chart import LineChart, Series, line_chart
from turnfill.results.summary import Summary
from turnfill.texture.levelling import Samples, fitted_form
from turnfill.texture.plan import recorded_plan
from turnfill.texture.surface_texture import MapTexture, ProfileTexture

Columns = Mapping[str, Floats]

_WIDE, _HALF, _NARROW, _HEIGHT = 680, 500, 320, 170  # as the page's columns are
_X, _Z = "x in µm", "Height in µm"
_RATIOS = np.linspace(0, 100, 401)
_RESTORED_POINTS = 200  # beyond which the two lines could not be told apart


def texture_charts(summary: Summary, x_um: Floats, z_um: Floats) -> dict[str, LineChart]:
    """Of the written sample, filtered as it was for the parameters, and on one scale of heights."""
    plan = recorded_plan(summary["evaluation"], summary["recipe"], summary["grid"], z_um)
    heights = z_um[plan.on_part]
    samples = Samples(heights, np.zeros(heights.shape, bool), heights[:0], plan.form, plan.steps_um)
    levelled = next(samples.blocks())
    if z_um.ndim == 2:
        (evaluated,) = MapTexture(plan, samples.on_part).scale_limited(levelled)
        curve = _ratio_curve(summary, evaluated, "Smr")
        return {"ratio": line_chart(curve, "Material ratio in %", _Z, _HALF, 2 * _HEIGHT)}
    texture = ProfileTexture(plan, plan.filters)
    (evaluated,) = texture.scale_limited(levelled)
    room = max(0.05 * float(np.ptp(evaluated)), 1e-4)
    span = float(evaluated.min()) - room, float(evaluated.max()) + room
    profile = [Series("", x_um[plan.on_part][texture.window], evaluated)]
    curve = _ratio_curve(summary, evaluated, "Rmr")
    return {
        "roughness": line_chart(profile, _X, _Z, _WIDE, _HEIGHT, y_range=span),
        "ratio": line_chart(curve, "Material ratio in %", _Z, _NARROW, _HEIGHT, y_range=span),
    }


def _ratio_curve(summary: Summary, heights: Floats, name: str) -> list[Series]:
    ordered = np.sort(heights)[::-1]
    curve = ordered[np.rint(_RATIOS / 100 * (len(ordered) - 1)).astype(int)]
    series = [Series("", _RATIOS, curve)]
    if ratio := summary["texture"].get(name):
        at = [ratio["value"]]
        series.append(Series(name, at, np.interp(at, _RATIOS, curve), points=True))
    return series


def restored_chart(restored: Columns, export: Columns, form: str, dx_um: float) -> LineChart:
    """The stretch where the instrument changed the most."""
    base = fitted_form(export["mean_um"], form, (dx_um,)).form_um
    change = np.cumsum(np.r_[0, np.nan_to_num(restored["mean_um"] - export["mean_um"]) ** 2])
    count = min(_RESTORED_POINTS, len(base))
    first = int(np.argmax(change[count:] - change[:-count]))
    shown = slice(first, first + count)
    x_um, measured = export["x_um"][shown], (export["mean_um"] - base)[shown]
    mean, lower, upper = ((restored[f"{c}_um"] - base)[shown] for c in ("mean", "lower", "upper"))
    series = [Series("Export", x_um, measured), Series("Restored", x_um, mean, lower, upper)]
    return line_chart(series, _X, _Z, _HALF, _HEIGHT)


def reference_charts(reference: Mapping[str, Any]) -> dict[str, LineChart]:
    """From `model.reference` of result.json. Wear is too slight to see but as a difference."""
    position, taught, sigma, part = (
        np.array(reference[f"{key}_um"], float)
        for key in ("position", "reference", "reference_sigma", "part")
    )
    reach = BAND_SIGMAS * sigma

    def chart(centre: Floats, own: Floats) -> LineChart:
        band = Series("Reference", position, centre, centre - reach, centre + reach)
        series = [band, Series("This part", position, own)]
        return line_chart(series, "Position in the mark in µm", _Z, _HALF, _HEIGHT)

    return {"reference": chart(taught, part), "wear": chart(np.zeros_like(taught), part - taught)}
