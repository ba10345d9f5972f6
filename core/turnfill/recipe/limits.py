"""Tolerances on texture parameters."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from turnfill.data.errors import RecipeError
from turnfill.data.parameters import LENGTHS, PARAMETERS
from turnfill.recipe.values import length, plain_number, suggestion, wrong

_EXAMPLE = 'Write limits such as {"Ra": "1.6 um", "Rsk": {"min": -1, "max": 0}}'
_NAMES = {name.lower(): name for name in PARAMETERS}


@dataclass(frozen=True)
class Limit:
    """In µm for a parameter that is a length. None leaves that side open."""

    min: float | None = None
    max: float | None = None
    shown_in: str | None = field(default=None, compare=False)


def written_limits(written: object) -> dict[str, object]:
    """What was written for each parameter: from a table, from JSON text, or from the short form
    `Ra=1.6um; Rsk=-1..0`."""
    table = _from_text(written) if isinstance(written, str) else written
    if table is None:
        return {}
    if not isinstance(table, Mapping):
        raise wrong("limits", written, "is not a table of parameters", _EXAMPLE)
    limits = {_parameter(str(name)): limit for name, limit in table.items()}
    if len(limits) < len(table):
        raise wrong("limits", written, "names a parameter twice", "Keep one of the two")
    return limits


def parse_limit(name: str, written: object) -> Limit | None:
    """None where a source takes back the limit of a weaker one."""
    key = f"the limit on {name}"
    if written is None or (isinstance(written, str) and written.strip().lower() == "none"):
        return None
    if isinstance(written, Limit):
        return written
    sides = written if isinstance(written, Mapping) else {"max": written}
    sides = {str(side).strip().lower(): bound for side, bound in sides.items()}
    if sides.keys() - {"min", "max"} or all(bound is None for bound in sides.values()):
        raise wrong(key, written, "needs min, max or both, and nothing else", _EXAMPLE)
    parse = length if name in LENGTHS else plain_number
    bounds = {side: parse(key, bound) for side, bound in sides.items() if bound is not None}
    if len(bounds) == 2 and bounds["min"] > bounds["max"]:
        raise wrong(key, written, "has its min above its max", "Swap them")
    return Limit(**bounds)


def _parameter(written: str) -> str:
    name = _NAMES.get(written.strip().lower())
    if name is None:
        cause = f"limits names {written!r:.40}, an unknown parameter"
        raise RecipeError("bad_recipe", cause, suggestion(written, PARAMETERS))
    return name


def _from_text(text: str) -> object:
    text = text.strip()
    if text.lower() in ("", "none"):
        return None
    if text.startswith("{"):
        try:
            return json.loads(text)
        except (ValueError, RecursionError):
            raise wrong("limits", text, "is not valid JSON", _EXAMPLE) from None
    table: dict[str, object] = {}
    for entry in re.split(r";|,(?=\s*[A-Za-z])", text.rstrip(";")):
        name, equals, bounds = entry.partition("=")
        if not equals:
            raise wrong("limits", text, "names no value", 'Write "Ra=1.6um; Rsk=-1..0", or JSON')
        low, _, high = bounds.rpartition("..")
        span = {"min": low.strip() or None, "max": high.strip() or None}
        table[name] = span if ".." in bounds else bounds
    return table
