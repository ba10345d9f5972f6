"""What a file states about its table, and the size, steps and heights that follow from it."""

from dataclasses import dataclass, field

import numpy as np

from turnfill.data.errors import ExportError
from turnfill.data.types import Floats
from turnfill.formats.gap_marks import without_gap_marks
from turnfill.formats.header import fits_key
from turnfill.formats.scales import in_um, unit_or_setting
from turnfill.formats.tables.labels import Label, unit_in
from turnfill.recipe import Recipe
from turnfill.recipe.values import positive_length


@dataclass
class Statements:
    settings: dict[str, object] = field(default_factory=dict)  # keys of the recipe, as written
    sizes_um: dict[str, float] = field(default_factory=dict)  # a map's width and height
    counts: dict[str, int] = field(default_factory=dict)  # of points, rows and columns
    counts_are_sure: bool = False  # `Width: 150` may as well be a length, or the camera's
    counts_are_by_axis: bool = False
    unnamed_size: tuple[int, ...] = ()
    channel: str = ""
    other_unit: str = ""  # of values that are no lengths
    z_scale: str = ""  # a factor, or the length of one count
    scale_is_sure: bool = True  # `Multiplier` may as well be the objective's
    pitches_um: dict[str, float] = field(default_factory=dict)  # steps only if a map has both
    field_um: dict[str, float] = field(default_factory=dict)  # may be from before a crop
    gap_mark: float | None = None
    unit_of_heights: str | None = None  # from a line such as `Height [nm]`
    unit_of_values: str | None = None  # from `All values in mm`, which may mean other values
    bare_steps: dict[str, str] = field(default_factory=dict)  # stated without a unit

    @property
    def columns(self) -> str | None:
        return Recipe(columns=self.settings.get("columns")).columns

    def unit(self, key: str) -> str | None:
        return unit_in(str(self.settings.get(key, "")))

    def length_um(self, key: str) -> float | None:
        written = self.settings.get(key) or f"{self.bare_steps.get(key)} {self.unit('x_unit')}"
        return positive_length(key, written) if fits_key(key, written) else None

    def size_of_matrix(self, length: int, width: int) -> tuple[int | None, int | None]:
        """Rows and columns. Words that may count other things hold only if they fit the width."""
        rows, columns = self.counts.get("rows"), self.counts.get("columns")
        points = self.counts.get("points", 0)
        if not rows and width in (columns, points):
            return self.counts.get("lines") or None, width
        if not self.counts_are_sure and width in self.unnamed_size:
            return sum(self.unnamed_size) - width, width
        if not rows and points > length * width and points % width == 0:
            return points // width, width
        return rows, columns

    def steps_um(self, shape: tuple[int, ...], recipe: Recipe) -> tuple[float | None, float | None]:
        dx, dy = self.length_um("spacing"), self.length_um("spacing_y")
        if len(self.sizes_um) == len(shape) == 2 and not dx:
            return self.sizes_um["width"] / shape[1], self.sizes_um["height"] / shape[0]
        if len(self.pitches_um) == len(shape) == 2 and not dx:
            return self.pitches_um["x_pitch"], self.pitches_um["y_pitch"]
        if len(self.field_um) == len(shape) == 2 and not dx and not recipe.spacing:
            return self.field_um["x_field"] / shape[1], self.field_um["y_field"] / shape[0]
        return dx, dy

    def heights_um(self, values: Floats, label: Label, recipe: Recipe) -> Floats:
        """A stated scale is for whole counts. Beside heights it is only their resolution."""
        if self.gap_mark is not None:
            values = np.where(values == self.gap_mark, np.nan, values)
        values = without_gap_marks(values)
        unit = label.unit or self.unit("z_unit") or self.unit_of_heights
        other = label.text if label.is_no_length else "" if label.unit else self.other_unit
        is_length = fits_key("spacing", self.z_scale)
        is_scaled = bool(self.z_scale) and not label.unit
        are_counts = is_scaled and not (np.nan_to_num(values) % 1).any()
        is_scaled &= are_counts or self.scale_is_sure
        if are_counts and is_length:
            um_per_count = positive_length("z_scale", self.z_scale)
            if not unit or in_um(np.ones(1), unit)[0] == um_per_count:
                return values * um_per_count
        elif other:
            cause = f"{other!r:.60} does not hold lengths"
            raise ExportError("unsupported", cause, "Export the heights in a unit of length")
        factor = 1.0 if is_length or not is_scaled else float(self.z_scale.replace(",", "."))
        if (are_counts and is_length) or (factor != 1 and not are_counts):
            cause = f"the heights may or may not include the stated z scale of {self.z_scale:.40}"
            raise ExportError("ambiguous", cause, "Name their column with its unit, as in z_um")
        if not unit and (unit := self.unit_of_values) and recipe.z_unit not in (None, unit):
            cause = f"the file has its values in {unit}, and z_unit is {recipe.z_unit}"
            raise ExportError("ambiguous", cause, "Add a line such as `Z unit: um` above them")
        unit = unit_or_setting(unit, "z_unit", recipe, label.text)
        return in_um(values * (factor * label.factor), unit)
