"""How the texture is evaluated, and the limits that it must keep."""

from collections.abc import Mapping
from typing import Annotated, Literal, get_args

from pydantic import Field

from turnfill.recipe import values
from turnfill.recipe.callouts import DEFAULT_LEVEL, parse_callouts, parse_level
from turnfill.recipe.keys.key import Key, KeyTable, choice, length
from turnfill.recipe.limits import Limit, by_parameter
from turnfill.recipe.values import optional, whole_number

FormName = Literal["mean", "line", "quadratic", "circle", "cylinder"]
Standard = Literal["iso21920", "iso4288"]


def _standard(key: str, written: object) -> object:
    """Also as a title block has it: "DIN EN ISO 21920-3:2022"."""
    digits = str(written).lower().rpartition("iso")[2].strip(" _-").split("-")[0].split(":")[0]
    return values.choice(*get_args(Standard))(key, f"iso{digits}" if digits.isdigit() else written)


class TextureKeys(KeyTable):
    standard: Annotated[
        Standard | None,
        Key(optional(_standard), "iso21920|iso4288", "Whose defaults set filters and sections."),
    ] = None
    form: Annotated[FormName, choice("The form to remove.", *get_args(FormName))] = "line"
    s_filter: Annotated[float | None, length("Nesting index of the S-filter.")] = None
    l_filter: Annotated[
        float | None, length("Nesting index of the L-filter, the cut-off.", "auto")
    ] = None
    sections: Annotated[
        int | None, Key(optional(whole_number(1, 1000)), "INTEGER", "How many are evaluated.")
    ] = None
    mr_level: Annotated[
        str | None,
        Key(
            optional(lambda key, text: str(parse_level(key, text))),
            "LEVEL",
            f'Where Rmr is read, such as "0.5 um below 5 %" or "{DEFAULT_LEVEL}".',
        ),
    ] = None
    callouts: Annotated[
        tuple[str, ...] | None,
        Key(lambda _, text: parse_callouts(text), "CALLOUTS", 'Such as "Rz 6.3; Ra 0,8 max".'),
    ] = None
    limits: Annotated[
        Mapping[str, Limit], Key(by_parameter, "LIMITS", 'Such as "Ra=1.6um; Rsk=-1..0".')
    ] = Field(default_factory=dict)
    uncertainty: Annotated[
        Mapping[str, float] | None,
        Key(by_parameter, "AMOUNTS", 'The instrument\'s, as a guard band: "Ra=0.02um".'),
    ] = None
