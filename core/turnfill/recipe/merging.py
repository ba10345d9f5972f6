"""Lays one source's settings under or over those of the others."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from turnfill.data.errors import RecipeError
from turnfill.recipe.callouts import limits_of, parse_callouts
from turnfill.recipe.keys import KEYS, by_key
from turnfill.recipe.limits import by_parameter, parse_limit, parse_uncertainty

# Strongest first. A folder's settings, whose origin is the path of their file, come next.
_RANKS = ("argument", "flag", "environment", "sidecar", "name_pattern", "header")
_TABLES: dict[str, Callable[[str, object], Any]] = {
    "limits": parse_limit,
    "uncertainty": parse_uncertainty,
}
_BY_STANDARD = ("s_filter", "l_filter", "sections")
_TERMS = (
    "standard",
    *_BY_STANDARD,
    "form",
    "mr_level",
    "judge_restored",
    "max_gap",
    "max_filled_percent",
)


def merged(
    values: Mapping[str, Any],
    origins: Mapping[str, str],
    written: Mapping[str, object],
    origin: str,
) -> tuple[dict[str, Any], dict[str, str]]:
    """Tables merge parameter by parameter. A value that loses is not parsed, so that a flag can
    overrule a wrong one."""
    values, origins = dict(values), dict(origins)

    def claim(key: str) -> bool:
        if key in origins and _rank(origins[key]) <= _rank(origin):
            return False
        origins[key] = origin
        return True

    entries = _entries(written)
    own_callouts = parse_callouts(entries.pop("callouts", None))
    won = {key: _parsed(key, value) for key, value in entries.items() if claim(key)}
    values |= {key: value for key, value in won.items() if key in KEYS}
    for table in _TABLES:
        prefix = f"{table}."
        new = {key.removeprefix(prefix): at for key, at in won.items() if key.startswith(prefix)}
        both = sorted({**(values.get(table) or {}), **new}.items())
        values[table] = {name: entry for name, entry in both if entry is not None}
        if new and table != "limits":  # whose origins are described one by one
            claim(table)
    values["uncertainty"] = values["uncertainty"] or None

    kept = [
        one for one in parse_callouts(values.get("callouts")) if f"limits.{one.name}" not in won
    ]
    new_callouts = [one for one in own_callouts if f"limits.{one.name}" in won]
    values["callouts"] = tuple(one.text for one in kept + new_callouts) or None
    if new_callouts:
        claim("callouts")
    return values, origins


def is_folder(origin: str) -> bool:
    return origin not in _RANKS


def folder_terms(written: Mapping[str, object]) -> dict[str, Any]:
    """What a folder asks of its parts, whether or not it prevails, fit for JSON."""
    terms: dict[str, Any] = {}
    for key, value in _entries(written).items():
        if key in _TERMS or "." in key:
            with suppress(RecipeError):
                if (term := _parsed(key, value)) is not None:
                    terms[key] = [term.min, term.max] if key.startswith("limits.") else term
    # What a standard sets is asked for too, though it has no value yet.
    return dict.fromkeys(_BY_STANDARD) | terms if "standard" in terms else terms


def _entries(written: Mapping[str, object]) -> dict[str, object]:
    """By key, and by `limits.<name>` or `uncertainty.<name>`, with all that callouts imply."""
    entries = by_key(written)
    for table in _TABLES:
        rows = by_parameter(table, entries.pop(table, None))
        entries |= {f"{table}.{name}": row for name, row in rows.items()}
    callouts = parse_callouts(entries.get("callouts"))
    implied = [(f"limits.{name}", bounds) for name, bounds in limits_of(callouts).items()]
    levels = [("mr_level", level) for level in {one.level for one in callouts} if level]
    for key, value in (*implied, *levels):
        if key in entries:
            cause = f"{key.removeprefix('limits.')} is given twice, once by a callout"
            raise RecipeError("bad_recipe", cause, "Keep one of the two")
        entries[key] = value
    return entries


def _parsed(key: str, written: object) -> Any:
    table, _, name = key.partition(".")
    return _TABLES[table](name, written) if name else KEYS[key].parse(key, written)


def _rank(origin: str) -> int:
    return len(_RANKS) if is_folder(origin) else _RANKS.index(origin)
