"""Which points are spurious, and which part of a map is filled."""

from typing import Annotated, Literal

from turnfill.recipe.keys.key import KeyTable, choice, number


class FlaggingKeys(KeyTable):
    extent: Annotated[
        Literal["profile", "map"],
        choice("Of a map: fill one trace, or all of it.", "profile", "map"),
    ] = "profile"
    trace_position: Annotated[float, number("Where the trace lies in the map, 0 to 1.", 0, 1)] = 0.5
    min_intensity_variation: Annotated[float, number("Test 1, in 8-bit grey levels.", 0)] = 6.0
    min_envelope: Annotated[float, number("Test 2: the lowest valid envelope amplitude.", 0)] = 0.0
    drop_envelope_percent: Annotated[
        float, number("Test 2: the weakest share to flag.", 0, 100)
    ] = 0.0
    off_part: Annotated[
        Literal["none", "auto"],
        choice("Of a map: auto leaves the background empty.", "none", "auto"),
    ] = "none"
