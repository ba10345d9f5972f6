"""Gives a command every key of the recipe as a flag and as a TURNFILL_<KEY> variable."""

import functools
import os
from collections.abc import Callable
from typing import Any

import click

from turnfill.data.errors import RecipeError
from turnfill.recipe import Overrides, Recipe
from turnfill.recipe.keys import KEYS
from turnfill.recipe.limits import written_limits

_PREFIX = "recipe_"  # keeps the keys apart from a command's own parameters
_REPEATABLE = ("limits", "callouts", "uncertainty")


def recipe_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """The command receives them as `overrides`. A wrong value is a wrong call."""

    @functools.wraps(command)
    def with_overrides(*arguments: Any, **options: Any) -> Any:
        flags = {key: options.pop(_PREFIX + key) for key in KEYS}
        try:
            overrides = Overrides(_given_flags(flags), _given_variables())
            Recipe().with_source(overrides.flags, "flag")
        except RecipeError as error:
            raise click.UsageError(str(error)) from None
        try:
            overrides.recipe()
        except RecipeError as error:
            raise click.UsageError(str(error.naming("TURNFILL_ variables"))) from None
        return command(*arguments, overrides=overrides, **options)

    for key in reversed(KEYS):
        with_overrides = _option(key)(with_overrides)
    return with_overrides


def _option(key: str) -> Callable[[Any], Any]:
    flag, kind = "--" + key.replace("_", "-"), KEYS[key].kind
    # Variables are read apart from flags, since limits from both are merged.
    common: dict[str, Any] = {"help": KEYS[key].help, "allow_from_autoenv": False}
    if kind == "SWITCH":
        return click.option(f"{flag}/--no-{flag[2:]}", _PREFIX + key, default=None, **common)
    return click.option(flag, _PREFIX + key, metavar=kind, multiple=key in _REPEATABLE, **common)


def _given_flags(flags: dict[str, Any]) -> dict[str, object]:
    limits: dict[str, object] = {}
    for text in flags["limits"]:
        limits |= written_limits(text)
    flags = flags | {key: list(flags[key]) or None for key in _REPEATABLE if key in flags}
    flags["limits"] = limits or None
    return {key: value for key, value in flags.items() if value is not None}


def _given_variables() -> dict[str, object]:
    variables = {key: os.environ.get(f"TURNFILL_{key.upper()}", "").strip() for key in KEYS}
    return {key: value for key, value in variables.items() if value}
