"""Tolerances on texture parameters, and the instrument's uncertainty of each."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from turnfill.data.errors import RecipeError
from turnfill.data.parameters import PARAMETERS
from turnfill.data.units import UM_PER_UNIT, unit_named
from turnfill.recipe.values import length, plain_number, quantity, wrong

_EXAMPLES = {
    "limits": 'Write limits such as {"Ra": "1.6 um", "Rsk": {"min": -1, "max": 0}}',
    "uncertainty": 'Write it by parameter, such as {"Ra": "0.02 um"}',
}
_NAMES = {name.lower(): name for name in PARAMETERS} | {"rz1max": "Rmax"}
_NAMES |= {"rmr1": "Mr1", "rmr2": "Mr2", "rmrk1": "Mr1", "rmrk2": "Mr2"}
# In µm. A higher limit in a coarse unit is taken for a slip of the unit, which would pass any part.
_HIGHEST_MEAN, _HIGHEST_ROUGHNESS, _HIGHEST = 20.0, 80.0, 400.0


@dataclass(frozen=True)
class Limit:
    """In µm for a parameter that is a length. None leaves that side open."""

    min: float | None = None
    max: float | None = None
    shown_in: str | None = field(default=None, compare=False)  # "uin" if it was given so

    @property
    def span(self) -> tuple[float, float]:
        return (
            -math.inf if self.min is None else self.min,
            math.inf if self.max is None else self.max,
        )

    def holds(self, value: float) -> bool:
        return self.span[0] <= value <= self.span[1]


def by_parameter(key: str, written: object) -> dict[str, object]:
    """What was written for each parameter: from a table, from JSON text, or from the short form
    `Ra=1.6um; Rsk=-1..0`, or a list of such texts."""
    if isinstance(written, list | tuple) and all("=" in str(x) or "{" in str(x) for x in written):
        return {name: at for text in written for name, at in by_parameter(key, text).items()}
    table = _from_text(key, written) if isinstance(written, str) else written
    if table is None:
        return {}
    if not isinstance(table, Mapping):
        raise wrong(key, written, "is not a table of parameters", _EXAMPLES[key])
    entries = {parameter_named(key, str(name)): entry for name, entry in table.items()}
    if len(entries) < len(table):
        raise wrong(key, written, "names a parameter twice", "Keep one of the two")
    return entries


def written_limits(written: object) -> dict[str, object]:
    return by_parameter("limits", written)


def parameter_named(key: str, written: str) -> str:
    """A near miss gets no hint, since parameters one letter apart measure different things."""
    name = _NAMES.get(written.strip().lower())
    if name is None:
        cause = f"{key} names {written!r:.40}, a parameter that turnfill does not evaluate"
        raise RecipeError("bad_recipe", cause, f"It evaluates {', '.join(PARAMETERS)}")
    return name


def parse_limit(name: str, written: object) -> Limit | None:
    """None where a source takes back the limit of a weaker one."""
    key = f"the limit on {name}"
    if _is_none(written):
        return None
    if isinstance(written, Limit):
        return written
    sides = written if isinstance(written, Mapping) else {"max": written}
    sides = {str(side).strip().lower(): bound for side, bound in sides.items()}
    if sides.keys() - {"min", "max"} or all(bound is None for bound in sides.values()):
        raise wrong(key, written, "needs min, max or both, and nothing else", _EXAMPLES["limits"])
    bounds = {side: _amount(name, key, bound) for side, bound in sides.items() if bound is not None}
    lowest, highest = (bounds[side][0] if side in bounds else None for side in ("min", "max"))
    in_microinches = any(unit == "uin" for _, unit in bounds.values())
    limit = Limit(lowest, highest, "uin" if in_microinches else None)
    if limit.span[0] > limit.span[1]:
        raise wrong(key, written, "has its min above its max", "Swap them")
    return limit


def parse_uncertainty(name: str, written: object) -> float | None:
    key = f"the uncertainty of {name}"
    if _is_none(written):
        return None
    value, _ = _amount(name, key, written.lstrip("± ") if isinstance(written, str) else written)
    if value < 0:
        raise wrong(key, written, "is negative", "Write the expanded uncertainty without a sign")
    return value


def _is_none(written: object) -> bool:
    return written is None or (isinstance(written, str) and written.strip().lower() == "none")


def _amount(name: str, key: str, written: object) -> tuple[float, str | None]:
    """In the parameter's own unit, and the unit of length that it was written in."""
    parameter = PARAMETERS[name]
    if parameter.unit == "%":
        value = plain_number(key, written.rstrip("% ") if isinstance(written, str) else written)
        if not 0 <= value <= 100:
            raise wrong(key, written, "is no percentage", "Write a number from 0 to 100")
        return value, None
    if not parameter.unit:
        return plain_number(key, written), None
    number, unit_text = quantity(key, written, 'Write a number and a unit, such as "1.6 um"')
    unit = unit_named(unit_text)
    if not parameter.is_height:
        return length(key, written), unit
    if unit is None:
        why = "is not in a unit of length" if unit_text else "has no unit"
        raise wrong(key, written, why, f'Write it with its unit, such as "{number:g} um"')
    value = length(key, written)
    highest = _HIGHEST_ROUGHNESS if parameter.scale == "R" else _HIGHEST
    highest = _HIGHEST_MEAN if parameter.suffix in ("a", "q") else highest
    if UM_PER_UNIT[unit] > 1 and value > highest:
        meant = f"{number:g} {'uin' if unit in ('in', 'mil') else 'um'}"
        remedy = f'Write "{meant}" if you meant that, or "{value:g} um" if it is so large'
        raise wrong(key, written, "is so rough that the unit may be a slip", remedy)
    return value, unit


def _from_text(key: str, text: str) -> object:
    text = text.strip()
    if text.lower() in ("", "none"):
        return None
    if text.startswith("{"):
        try:
            return json.loads(text)
        except (ValueError, RecursionError):
            raise wrong(key, text, "is not valid JSON", _EXAMPLES[key]) from None
    table: dict[str, object] = {}
    for entry in re.split(r";|,(?=\s*[A-Za-z])", text.rstrip(";")):
        name, equals, bounds = entry.partition("=")
        if not equals:
            example = "Ra=1.6um; Rsk=-1..0" if key == "limits" else "Ra=0.02um"
            raise wrong(key, text, "names no value", f'Write "{example}", or JSON')
        low, _, high = bounds.rpartition("..")
        span = {"min": low.strip() or None, "max": high.strip() or None}
        table[name] = span if ".." in bounds else bounds
    return table
