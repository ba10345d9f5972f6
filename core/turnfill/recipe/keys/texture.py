"""How the texture is evaluated, and the limits that it must keep."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Field

from turnfill.recipe.keys.key import Key, KeyTable, choice, length
from turnfill.recipe.limits import Limit, written_limits


class TextureKeys(KeyTable):
    form: Annotated[
        Literal["mean", "line", "quadratic"],
        choice("The form to remove for roughness.", "mean", "line", "quadratic"),
    ] = "line"
    s_filter: Annotated[float | None, length("Nesting index of the S-filter.")] = None
    l_filter: Annotated[
        float | None, length("Nesting index of the L-filter; by default from the feed.", "auto")
    ] = None
    limits: Annotated[
        Mapping[str, Limit],
        Key(lambda _, text: written_limits(text), "LIMITS", 'Such as "Ra=1.6um; Rsk=-1..0".'),
    ] = Field(default_factory=dict)
