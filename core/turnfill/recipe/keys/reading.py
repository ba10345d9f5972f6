"""What a reader needs where the file does not state it."""

import re
from typing import Annotated

from turnfill.data.units import unit_named
from turnfill.recipe import values
from turnfill.recipe.keys.key import Key, KeyTable, length
from turnfill.recipe.values import optional, whole_number

_COLUMN = re.compile(r"([xyz])(?:[\s_/\[(]+(.+?)[\])]?)?", re.IGNORECASE)
_UNITLESS_COLUMNS = ("-", "index", "valid", "intensity_variation", "envelope_amplitude")


def _columns(key: str, written: object) -> str:
    """In one spelling, such as `x_mm,-,z_um`."""
    remedy = 'Name each column, as in "x_mm,-,z_um": x, y, z, ' + ", ".join(_UNITLESS_COLUMNS)
    text = ",".join(map(str, written)) if isinstance(written, list | tuple) else str(written)
    names = []
    for name in re.split(r"\s*[,;]\s*|\s+(?![\[(])", text.strip()[:2000]):
        axis = _COLUMN.fullmatch(name)
        if axis and (axis[2] is None or unit_named(axis[2])):
            names.append(axis[1].lower() + (f"_{unit_named(axis[2])}" if axis[2] else ""))
        elif name.lower() in (*_UNITLESS_COLUMNS, "", "_", "skip"):
            names.append(name.lower() if name.lower() in _UNITLESS_COLUMNS else "-")
        else:
            raise values.wrong(key, written, f"names {name!r:.40}, an unknown column", remedy)
    roles = [name.partition("_")[0] for name in names if name != "-"]
    if "z" not in roles or len(set(roles)) < len(roles):
        raise values.wrong(key, written, "must name z, and nothing twice", remedy)
    return ",".join(names)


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
    columns: Annotated[
        str | None,
        Key(optional(_columns), "NAMES", 'Of a table without headings, such as "x_mm,-,z_um".'),
    ] = None
    scan_step: Annotated[
        float | None,
        Key(optional(values.nonzero_length), "LENGTH", "Step between a stack's frames."),
    ] = None
    camera_bits: Annotated[
        int | None, Key(optional(whole_number(8, 16)), "INTEGER", "Depth, if the file has none.")
    ] = None
