"""From levelled surfaces to parameters: the S-filter, the L-filter and the window."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from turnfill.data.parameters import name_of
from turnfill.data.types import Floats, Mask
from turnfill.texture.filters import MapFilter, profile_filter
from turnfill.texture.material_ratio import core_parameters, ratio_at
from turnfill.texture.parameters import (
    areal_parameters,
    profile_parameters,
    roughness_parameters,
    section_heights,
)
from turnfill.texture.plan import Plan, inner_window, section_window
from turnfill.texture.robust import RobustMapFilter, RobustProfileFilter, valley_suppressed_line
from turnfill.texture.standards import SECTIONS, Filters

Values = dict[str, Floats]  # by parameter, one value a surface


class ProfileTexture:
    """The parameters of complete profiles on one grid, one a row."""

    def __init__(self, plan: Plan, filters: Filters, x0_um: float = 0.0) -> None:
        (stretch,), (self._dx_um,) = plan.on_part, plan.steps_um
        self._plan, self._points, self.filters = plan, stretch.stop - stretch.start, filters
        self._start_um = x0_um + stretch.start * self._dx_um
        self._s_filter, self._l_filter = (
            None if nesting is None else profile_filter(self._points, nesting / self._dx_um)
            for nesting in filters
        )
        self._primary_sections = min(SECTIONS, self._points)
        self.windows = {"primary": self._described(slice(0, self._points), self._primary_sections)}
        self._nesting = (filters.l_um or 0.0) / self._dx_um
        self.window, self.sections = slice(0, self._points), 0
        self.core_filter = None
        if self._nesting:
            self.window, self.sections = plan.window(self._points, self._nesting)
            self.windows["roughness"] = self._described(self.window, self.sections)
            self.core_filter = (
                "double Gaussian" if plan.standard == "iso4288" else "robust Gaussian"
            )

    def _described(self, window: slice, sections: int) -> dict[str, Any]:
        return {
            "start_um": self._start_um + window.start * self._dx_um,
            "length_um": (window.stop - window.start) * self._dx_um,
            "sections": sections,
        }

    def primary(self, levelled: Floats) -> Floats:
        return levelled if self._s_filter is None else self._s_filter(levelled)

    def scale_limited(self, levelled: Floats) -> Floats:
        """The roughness profile over the evaluation length or, with no L-filter, the primary."""
        primary = self.primary(levelled)
        return (primary - self._mean_line(primary))[:, self.window]

    def _mean_line(self, primary: Floats) -> Floats:
        return np.zeros_like(primary) if self._l_filter is None else self._l_filter(primary)

    def __call__(self, levelled: Floats) -> Values:
        primary = self.primary(levelled)
        values = _named("P", profile_parameters(primary, self._dx_um, self._primary_sections))
        if self._l_filter is None:
            return values
        waviness = self._l_filter(primary)[:, self.window]
        values["Wt"] = np.ptp(waviness, axis=1)
        return self.parameters(primary[:, self.window] - waviness) | values

    def parameters(self, roughness: Floats) -> Values:
        by_section = self._plan.standard == "iso4288"
        return _named("R", roughness_parameters(roughness, self._dx_um, self.sections, by_section))

    def core_profile(self, levelled: Floats) -> Floats:
        """The roughness profile about a mean line that grooves do not pull down."""
        primary = self.primary(levelled)
        if self._l_filter is not None and self._plan.standard == "iso4288":
            return (primary - valley_suppressed_line(primary, self._l_filter))[:, self.window]
        return (primary - self._robust_filter(primary))[:, self.window]

    @cached_property
    def _robust_filter(self) -> RobustProfileFilter:
        return RobustProfileFilter(self._points, self._nesting)

    def curve_parameters(self, levelled: Floats) -> Values:
        if self._l_filter is None:
            return {}
        roughness = self.scale_limited(levelled)
        tops, bottoms = section_heights(roughness, self.sections)
        ratio = ratio_at(np.sort(roughness), self._plan.level, (tops - bottoms).mean(axis=1))
        return _named("R", {"mr": ratio} | core_parameters(np.sort(self.core_profile(levelled))))

    def elsewhere(self, levelled: Floats) -> Iterator[tuple[float, Values]]:
        """Where one profile is longer than is evaluated: each other evaluation length's start in
        µm, and its parameters."""
        whole, sections = section_window(self._points, self._nesting)
        if sections <= self.sections:
            return
        primary, width = self.primary(levelled), self.window.stop - self.window.start
        roughness = primary - self._mean_line(primary)
        for start in (*range(whole.start, whole.stop - width, width), whole.stop - width):
            values = self.parameters(roughness[:, start : start + width])
            yield self._start_um + start * self._dx_um, values


class MapTexture:
    """The parameters of complete maps on one grid, along the first axis."""

    def __init__(self, plan: Plan, on_part: Mask) -> None:
        (dy_um, dx_um), self._plan, self.filters = plan.steps_um, plan, plan.filters
        self._s_filter, self._l_filter = (
            None if nesting is None else MapFilter(on_part, nesting / dy_um, nesting / dx_um)
            for nesting in plan.filters
        )
        self._robust_filter = self._l_filter and RobustMapFilter(on_part, self._l_filter)
        self.core_filter = self._l_filter and "robust Gaussian"
        height, width = on_part.shape
        rows, columns = slice(0, height), slice(0, width)
        if (l_um := plan.filters.l_um) is not None:
            inner = inner_window(height, l_um / dy_um), inner_window(width, l_um / dx_um)
            if on_part[inner].any():  # a thin ring lies wholly in the margin
                rows, columns = inner
        self._window, held = (rows, columns), on_part[rows, columns]
        self._held = None if held.all() else held
        area = {
            "x_um": (plan.on_part[1].start + columns.start) * dx_um,
            "y_um": (plan.on_part[0].start + rows.start) * dy_um,
            "width_um": (columns.stop - columns.start) * dx_um,
            "height_um": (rows.stop - rows.start) * dy_um,
            "points": int(np.count_nonzero(held)),
        }
        self.windows = {"area": area}

    def scale_limited(self, levelled: Floats) -> Floats:
        """The evaluated points of each map, as a row."""
        return self._rows(levelled, self._l_filter)

    def _rows(self, levelled: Floats, mean_surface: MapFilter | RobustMapFilter | None) -> Floats:
        rows = []
        for heights in levelled:
            primary = heights if self._s_filter is None else self._s_filter(heights)
            inside = primary[self._window]
            if mean_surface is not None:
                inside = inside - mean_surface(primary)[self._window]
            rows.append(inside.ravel() if self._held is None else inside[self._held])
        return rows[0][None] if len(rows) == 1 else np.stack(rows)

    def __call__(self, levelled: Floats) -> Values:
        return self.parameters(self.scale_limited(levelled))

    def parameters(self, rows: Floats) -> Values:
        return _named("S", areal_parameters(rows))

    def curve_parameters(self, levelled: Floats) -> Values:
        ordered = np.sort(self.scale_limited(levelled))
        ratio = ratio_at(ordered, self._plan.level, ordered[:, -1] - ordered[:, 0])
        if self._robust_filter is not None:
            ordered = np.sort(self._rows(levelled, self._robust_filter))
        return _named("S", {"mr": ratio} | core_parameters(ordered))


def _named(scale: str, values: Values) -> Values:
    return {name_of(scale, suffix): value for suffix, value in values.items()}
