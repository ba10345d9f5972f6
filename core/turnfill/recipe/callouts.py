"""Limits as a drawing gives them, such as "Rz 6.3", "Ra 0,8 max" or "Ra 0.2..0.4"."""

import json
import re
from dataclasses import dataclass

from turnfill.data.errors import RecipeError
from turnfill.data.parameters import PARAMETERS
from turnfill.recipe.limits import parameter_named
from turnfill.recipe.values import length, number, plain_number, wrong

DEFAULT_LEVEL = "Rz/4 below 5 %"

_EXAMPLE = 'Write callouts such as ["Rz 6.3", "Ra 0,8 max", "Ra 0.2..0.4"]'
_NUMBER = r"[+-]?(?:\d+(?:[.,]\d+)?|[.,]\d+)"
_UNIT = r"(?!max|min|to\b|tmax)(?:[^\W\d_]+|%)"
_CALLOUT = re.compile(
    rf"""(?:(?P<side>[UL])\s+)?
    (?P<name>Rz1max|[RS]?Mrk?[12](?=\s)|[RPWS]max|[A-Z]+?)\s*(?:\((?P<level>[^()]*)\))?
    \s*(?P<before>max|min|<=?|>=?|≤|≥)?(?:\.\s)?\s*[:=]?\s*
    (?:(?P<low>{_NUMBER})\s*(?P<low_unit>{_UNIT})?\s*(?:\.\.\.?|…|–|-|to)\s*)?
    (?P<value>{_NUMBER})\s*(?P<unit>{_UNIT})?\s*(?P<after>max|min|tmax)?\.?""",
    re.IGNORECASE | re.VERBOSE,
)
_LEVEL = re.compile(
    r"(?:[RS]z\s*/\s*(?P<parts>\S+?)|(?P<depth>.+?))(?:\s*(?:below|,\s|@)\s*(?P<top>\S+?)\s*%)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Callout:
    text: str
    name: str
    bounds: dict[str, str]  # by side, as they would be written in `limits`
    level: str | None  # of a material ratio


@dataclass(frozen=True)
class Level:
    """Where Rmr is read: a depth in µm, or a share of Rz, below the height at a material ratio."""

    depth_um: float
    share_of_rz: float
    reference_percent: float

    def __str__(self) -> str:
        depth = f"Rz/{1 / self.share_of_rz:g}" if self.share_of_rz else f"{self.depth_um:g} um"
        return f"{depth} below {self.reference_percent:g} %"


def parse_level(key: str, written: object) -> Level:
    """With no reference, the depth counts from the highest point."""
    match = _LEVEL.fullmatch(str(written).strip()[:200])
    if match is None:
        raise wrong(key, written, "is empty", f'Write "0.5 um below 5 %" or "{DEFAULT_LEVEL}"')
    top = plain_number(key, number(0, 100)(key, match["top"] or 0))
    if match["parts"]:
        return Level(0.0, 1 / plain_number(key, number(1, 100)(key, match["parts"])), top)
    return Level(abs(length(key, match["depth"])), 0.0, top)


def parse_callouts(written: object) -> list[Callout]:
    """From a list, from JSON text, or from one text with semicolons."""
    if isinstance(written, list | tuple) and all(isinstance(text, str) for text in written):
        return [callout for text in written for callout in parse_callouts(text)]
    if written is not None and not isinstance(written, str):
        raise wrong("callouts", written, "is no list of texts", _EXAMPLE)
    text = (written or "").strip()
    if text.startswith("["):
        try:
            return parse_callouts(json.loads(text))
        except (ValueError, RecursionError):
            raise wrong("callouts", written, "is not valid JSON", _EXAMPLE) from None
    entries = re.split(r"[;\n]|,\s*(?=[A-Za-z])", "" if text.lower() == "none" else text)
    return [_callout(" ".join(entry.split())) for entry in entries if entry.strip()]


def limits_of(callouts: list[Callout]) -> dict[str, dict[str, str]]:
    """An upper and a lower callout of one parameter make one limit."""
    limits: dict[str, dict[str, str]] = {}
    for callout in callouts:
        bounds = limits.setdefault(callout.name, {})
        if bounds.keys() & callout.bounds.keys():
            cause = f"callouts limits {callout.name} twice on the same side"
            raise RecipeError("bad_recipe", cause, "Keep one of the two")
        bounds |= callout.bounds
    return limits


def _callout(text: str) -> Callout:
    def refusal(why: str, remedy: str) -> RecipeError:
        return wrong("a callout", text, why, remedy)

    match = _CALLOUT.fullmatch(text.replace("−", "-")) if len(text) < 99 else None
    if match is None:
        remedy = f"{_EXAMPLE}. Give a cut-off as l_filter, and a number of sections as sections"
        raise refusal("cannot be read", remedy)
    name = parameter_named("callouts", match["name"])
    parameter = PARAMETERS[name]
    marks = (match[part].lower() for part in ("side", "before", "after") if match[part])
    sides = {"min" if mark in ("l", "min") or mark[0] in ">≥" else "max" for mark in marks}
    if len(sides) > 1 or (sides and match["low"]):
        raise refusal("contradicts itself", _EXAMPLE)
    if parameter.suffix == "mr" and not (sides or match["low"]):
        raise refusal("does not say which side it limits", 'Add "min" or "max"')
    if match["level"] is not None and parameter.suffix != "mr":
        raise refusal("has a bracket that turnfill cannot follow", _EXAMPLE)
    if parameter.suffix != "sk" and "-" in (match["low"] or "") + match["value"]:
        raise refusal(f"is negative, as {name} never is", _EXAMPLE)
    unit = match["unit"] or match["low_unit"] or ("um" if parameter.is_height else "")
    bounds = {next(iter(sides), "max"): f"{match['value']} {unit}".strip()}
    if match["low"]:
        bounds["min"] = f"{match['low']} {match['low_unit'] or unit}".strip()
    level = match["level"] and re.sub(
        rf"^\s*({_NUMBER})\s*(?=$|below|,\s|@)", r"\1 um ", match["level"]
    )
    return Callout(text, name, bounds, level and str(parse_level("a callout's level", level)))
