"""From filled heights to parameters: the form, the S-filter, the L-filter and the window."""

import numpy as np

from turnfill.data.errors import Reason
from turnfill.data.form import DEGREES, Form
from turnfill.data.types import Floats, Mask
from turnfill.texture.filters import MapFilter, ProfileFilter
from turnfill.texture.parameters import areal_parameters, profile_parameters
from turnfill.texture.plan import STANDARD_SECTIONS, Plan, inner_window, section_window


class ProfileTexture:
    """The P- and R-parameters of complete profiles on one grid."""

    def __init__(self, plan: Plan, dx_um: float, x0_um: float = 0.0) -> None:
        (self._stretch,) = plan.on_part
        self._dx_um, self._x0_um = dx_um, x0_um
        points = self._stretch.stop - self._stretch.start
        self._form = Form(np.ones(points, bool), DEGREES[plan.form])
        self._s_filter, self._l_filter = (
            None if nesting is None else ProfileFilter(points, nesting / dx_um)
            for nesting in (plan.s_filter_um, plan.l_filter_um)
        )
        self._primary_sections = min(STANDARD_SECTIONS, points)
        self.windows = {"primary": self._described(slice(0, points), self._primary_sections)}
        self.notes: list[Reason] = []
        if plan.l_filter_um is not None:
            self._window, self._sections = section_window(points, plan.l_filter_um / dx_um)
            self.windows["roughness"] = self._described(self._window, self._sections)
            if self._sections < STANDARD_SECTIONS:
                message = (
                    f"The trace holds {self._sections} of the standard's {STANDARD_SECTIONS} "
                    "sections. The R-parameters are taken over that shorter length."
                )
                self.notes.append(Reason("short_evaluation_length", message))

    def _described(self, window: slice, sections: int) -> dict[str, float]:
        return {
            "start_um": self._x0_um + (self._stretch.start + window.start) * self._dx_um,
            "length_um": (window.stop - window.start) * self._dx_um,
            "sections": sections,
        }

    def __call__(self, profiles: Floats) -> dict[str, Floats]:
        """One profile a row, and one value a row for each parameter."""
        measured = profiles[:, self._stretch]
        primary = _levelled(measured, self._form(measured))
        if self._s_filter is not None:
            primary = self._s_filter(primary)
        values = _named("P", profile_parameters(primary, self._dx_um, self._primary_sections))
        if self._l_filter is None:
            return values
        roughness = primary[:, self._window] - self._l_filter(primary)[:, self._window]
        return _named("R", profile_parameters(roughness, self._dx_um, self._sections)) | values


class MapTexture:
    """The S-parameters of complete maps on one grid."""

    def __init__(self, plan: Plan, on_part: Mask, dx_um: float, dy_um: float) -> None:
        self._bounds = plan.on_part
        self._on_part = on_part[self._bounds]
        self._form = Form(self._on_part, DEGREES[plan.form])
        self._s_filter, self._l_filter = (
            None if nesting is None else MapFilter(self._on_part, nesting / dy_um, nesting / dx_um)
            for nesting in (plan.s_filter_um, plan.l_filter_um)
        )
        height, width = self._on_part.shape
        rows, columns = slice(0, height), slice(0, width)
        if plan.l_filter_um is not None:
            inner = (
                inner_window(height, plan.l_filter_um / dy_um),
                inner_window(width, plan.l_filter_um / dx_um),
            )
            if self._on_part[inner].any():  # a thin ring lies wholly in the margin
                rows, columns = inner
        self._evaluated = np.zeros_like(self._on_part)
        self._evaluated[rows, columns] = self._on_part[rows, columns]
        self._is_whole = bool(self._evaluated.all())
        area = {
            "x_um": (self._bounds[1].start + columns.start) * dx_um,
            "y_um": (self._bounds[0].start + rows.start) * dy_um,
            "width_um": (columns.stop - columns.start) * dx_um,
            "height_um": (rows.stop - rows.start) * dy_um,
            "points": int(self._evaluated.sum()),
        }
        self.windows = {"area": area}
        self.notes: list[Reason] = []

    def __call__(self, maps: Floats) -> dict[str, Floats]:
        """Maps along the first axis, and one value a map for each parameter."""
        levelled = [self._scale_limited(heights[self._bounds]) for heights in maps]
        rows = levelled[0][None] if len(levelled) == 1 else np.stack(levelled)
        return _named("S", areal_parameters(rows))

    def _scale_limited(self, measured: Floats) -> Floats:
        heights = np.where(self._on_part, measured, 0.0)
        heights = _levelled(heights, self._on_part * self._form(heights))
        if self._s_filter is not None:
            heights = self._s_filter(heights)
        if self._l_filter is not None:
            heights -= self._l_filter(heights)
        return heights.ravel() if self._is_whole else heights[self._evaluated]


def curvature_share(heights: Floats, on_part: Mask) -> float:
    """How much of a map's Sq about its plane would go with the quadratic form."""
    heights = np.where(on_part, heights - np.nanmean(heights), 0.0)
    about_plane, about_quadratic = (
        float(np.linalg.norm(heights - on_part * Form(on_part, DEGREES[form])(heights)))
        for form in ("line", "quadratic")
    )
    is_flat = about_plane <= 1e-9 * np.linalg.norm(heights)
    return 0.0 if is_flat else 1 - about_quadratic / about_plane


def _named(prefix: str, values: dict[str, Floats]) -> dict[str, Floats]:
    return {prefix + suffix: value for suffix, value in values.items()}


def _levelled(heights: Floats, form: Floats) -> Floats:
    """In single precision, which is ample once the form is gone, and twice as quick."""
    levelled = np.subtract(heights, form, out=np.empty(heights.shape, np.float32))
    # A perfect form leaves rounding errors, which would have a skewness and a mark spacing.
    if max(levelled.max(), -levelled.min()) <= 1e-12 * np.abs(heights[0]).max():
        levelled[...] = 0
    return levelled
