"""Every key of the recipe: how its value is read, and its line of help."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from turnfill.data.errors import RecipeError
from turnfill.recipe import values
from turnfill.recipe.limits import written_limits
from turnfill.recipe.values import Parser, choice, number, optional, whole_number


@dataclass(frozen=True)
class Key:
    parse: Parser
    kind: str  # how help shows the value
    help: str

    @property
    def is_length(self) -> bool:
        return self.kind == "LENGTH"


def _length(help: str, unset: str = "none") -> Key:
    return Key(optional(values.positive_length, unset), "LENGTH", help)


def _choice(help: str, *names: str) -> Key:
    return Key(choice(*names), "|".join(names), help)


KEYS = {
    "feed": _length('Feed per revolution, such as "0.05 mm".'),
    "model": _choice("The surface model.", "auto", "turned", "spectral-mixture", "chirp", "rough"),
    "wavelength_start": _length("A chirp's first wavelength."),
    "wavelength_end": _length("A chirp's last wavelength."),
    "extent": _choice("Of a map: fill one trace, or all of it.", "profile", "map"),
    "trace_position": Key(number(0, 1), "NUMBER", "Where the trace lies in the map, 0 to 1."),
    "min_intensity_variation": Key(number(0), "NUMBER", "Test 1, in 8-bit grey levels."),
    "min_envelope": Key(number(0), "NUMBER", "Test 2: the lowest valid envelope amplitude."),
    "drop_envelope_percent": Key(number(0, 100), "NUMBER", "Test 2: the weakest share to flag."),
    "detect_outliers": Key(values.truth, "SWITCH", "Also flag points that are implausible."),
    "x_unit": Key(optional(values.unit), "UNIT", "Unit of positions, if the file has none."),
    "z_unit": Key(optional(values.unit), "UNIT", "Unit of heights, if the file has none."),
    "spacing": _length("Distance between points, if the file has none."),
    "spacing_y": _length("Distance between a map's rows, if it differs from the spacing."),
    "scan_step": Key(optional(values.nonzero_length), "LENGTH", "Step between a stack's frames."),
    "camera_bits": Key(optional(whole_number(8, 16)), "INTEGER", "Depth, if the file has none."),
    "form": _choice("The form to remove for roughness.", "mean", "line", "quadratic"),
    "s_filter": _length("Nesting index of the S-filter."),
    "l_filter": _length("Nesting index of the L-filter; by default from the feed.", unset="auto"),
    "off_part": _choice("Of a map: auto leaves the background empty.", "none", "auto"),
    "limits": Key(lambda _, text: written_limits(text), "LIMITS", 'Such as "Ra=1.6um; Rsk=-1..0".'),
    "seed": Key(whole_number(0, 2**32 - 1), "INTEGER", "Seed of the posterior sample."),
}

# A stack's steps may be written under the names that they have inside an NPZ file.
_IN_MICROMETRES = {"dx_um": "spacing", "dy_um": "spacing_y", "scan_step_um": "scan_step"}


def key_spelled(written: str) -> str:
    return re.sub(r"[\s\-]+", "_", written.strip().lower())


def by_key(written: Mapping[str, object]) -> dict[str, object]:
    """The same values under the keys' own names. An unknown or repeated key is an error."""
    found: dict[str, object] = {}
    for name, value in written.items():
        key = key_spelled(name)
        if key in _IN_MICROMETRES:
            key, value = _IN_MICROMETRES[key], f"{values.plain_number(key, value)!r} um"
        if key not in KEYS:
            cause = f"{name!r:.60} is an unknown key"
            raise RecipeError("bad_recipe", cause, values.suggestion(key, KEYS))
        if key in found:
            raise RecipeError("bad_recipe", f"{key} is given twice", "Keep one of the two")
        found[key] = value
    return found
