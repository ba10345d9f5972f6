"""How the service takes a folder's exports in."""

from contextlib import suppress
from typing import Annotated, Literal

from turnfill.data.errors import RecipeError
from turnfill.recipe import values
from turnfill.recipe.keys.key import Key, KeyTable, switch

_ORDERS = ("no", "yes", "before", "after")


def _order(key: str, written: object) -> object:
    with suppress(RecipeError):
        return "yes" if values.truth(key, written) else "no"
    return values.choice(*_ORDERS)(key, written)


class IntakeKeys(KeyTable):
    needs_sidecar: Annotated[
        Literal["no", "yes", "before", "after"],
        Key(_order, "|".join(_ORDERS), "Each export has a sidecar, written before or after it."),
    ] = "no"
    batch_work: Annotated[bool, switch("Yield to the live parts of every station.")] = False
