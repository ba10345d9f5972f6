"""What a reader needs where the file does not state it."""

from typing import Annotated

from turnfill.recipe import values
from turnfill.recipe.keys.key import Key, KeyTable, length
from turnfill.recipe.values import optional, whole_number


def _unit(help: str) -> Key:
    return Key(optional(values.unit), "UNIT", help)


class ReadingKeys(KeyTable):
    x_unit: Annotated[str | None, _unit("Unit of positions, if the file has none.")] = None
    z_unit: Annotated[str | None, _unit("Unit of heights, if the file has none.")] = None
    spacing: Annotated[float | None, length("Distance between points, if the file has none.")] = (
        None
    )
    spacing_y: Annotated[
        float | None, length("Distance between a map's rows, if it differs from the spacing.")
    ] = None
    scan_step: Annotated[
        float | None,
        Key(optional(values.nonzero_length), "LENGTH", "Step between a stack's frames."),
    ] = None
    camera_bits: Annotated[
        int | None, Key(optional(whole_number(8, 16)), "INTEGER", "Depth, if the file has none.")
    ] = None
