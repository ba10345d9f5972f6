"""How a key is declared: `name: Annotated[type, Key] = default`, in one of the key tables."""

from dataclasses import dataclass

from pydantic import BaseModel, ConfigDict

from turnfill.recipe import values
from turnfill.recipe.values import Parser, optional


@dataclass(frozen=True)
class Key:
    parse: Parser
    kind: str  # how help shows the value
    help: str

    @property
    def is_length(self) -> bool:
        return self.kind == "LENGTH"


class KeyTable(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


def length(help: str, unset: str = "none") -> Key:
    return Key(optional(values.positive_length, unset), "LENGTH", help)


def choice(help: str, *names: str) -> Key:
    return Key(values.choice(*names), "|".join(names), help)


def number(help: str, *bounds: float) -> Key:
    return Key(values.number(*bounds), "NUMBER", help)


def switch(help: str) -> Key:
    return Key(values.truth, "SWITCH", help)
