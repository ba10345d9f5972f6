"""What was measured. These are users' text, and stay text everywhere."""

from typing import Annotated

from turnfill.recipe import values
from turnfill.recipe.keys.key import Key, KeyTable
from turnfill.recipe.name_pattern import IDENTITY, parse_pattern
from turnfill.recipe.values import optional

__all__ = ["IDENTITY", "IdentityKeys"]


def _text(help: str) -> Key:
    return Key(optional(values.text), "TEXT", help)


class IdentityKeys(KeyTable):
    part: Annotated[str | None, _text("The part number.")] = None
    serial: Annotated[str | None, _text("The serial number.")] = None
    batch: Annotated[str | None, _text("The batch.")] = None
    machine: Annotated[str | None, _text("The machine that made the part.")] = None
    tool: Annotated[str | None, _text("The tool that cut it.")] = None
    name_pattern: Annotated[
        str | None,
        Key(optional(parse_pattern), "TEXT", 'Those from the path: "{part}/{batch}_{serial}.*".'),
    ] = None
