"""Turns what people write for a setting into its value. Every refusal says what to write."""

import difflib
import math
import os
import re
from collections.abc import Callable, Iterable
from numbers import Real

from turnfill.data.errors import RecipeError
from turnfill.data.units import UM_PER_UNIT, unit_named

Parser = Callable[[str, object], object]  # from the key and what was written

_QUANTITY = re.compile(r"([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?)\s*(.*)", re.DOTALL)
_PER_REVOLUTION = re.compile(r"\s*(?:/|\bper\b)\s*(?:r|rev|revolution|u|umdr|tr|giro)\.?$", re.I)
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_TRUTHS = dict.fromkeys(("true", "yes", "on", "1"), True)
_TRUTHS |= dict.fromkeys(("false", "no", "off", "0"), False)


def wrong(key: str, written: object, why: str, remedy: str) -> RecipeError:
    return RecipeError("bad_recipe", f"{key} is {written!r:.80}, which {why}", remedy)


def suggestion(written: str, known: Iterable[str]) -> str:
    names = {name.lower(): name for name in known}
    close = difflib.get_close_matches(written.lower(), names, n=1)
    start = f"Write {names[close[0]]} if you meant that, or" if close else "Write"
    return f"{start} one of: {', '.join(names.values())}"


def length(key: str, written: object) -> float:
    """In µm, of either sign."""
    value, unit_text = quantity(key, written, 'Write a number and a unit, such as "0.05 mm"')
    if not unit_text:
        remedy = f'Write it with its unit, such as "{value:g} mm" or "{value:g} um"'
        raise wrong(key, written, "has no unit", remedy)
    unit_text = "in" if unit_text.lower() == "ipr" else _PER_REVOLUTION.sub("", unit_text)
    name = unit_named(unit_text)
    if name is None:
        raise wrong(key, written, "is not in a unit of length", suggestion(unit_text, UM_PER_UNIT))
    # Rounded, so that "0.07 mm" and "70 um" are the same recipe to the last bit.
    value_um = float(f"{value * UM_PER_UNIT[name]:.15g}")
    if abs(value_um) > 1e9:
        raise wrong(key, written, "is longer than any part", "Check the number and its unit")
    return value_um


def positive_length(key: str, written: object) -> float:
    value = length(key, written)
    if value <= 0:
        raise wrong(key, written, "is not above zero", "Write a positive length")
    return value


def nonzero_length(key: str, written: object) -> float:
    value = length(key, written)
    if value == 0:
        raise wrong(key, written, "is zero", 'Write a length such as "75 nm" or "-75 nm"')
    return value


def unit(key: str, written: object) -> str:
    name = unit_named(str(written))
    if name is None:
        raise wrong(key, written, "is not a unit of length", suggestion(str(written), UM_PER_UNIT))
    return name


def plain_number(key: str, written: object) -> float:
    value, unit_text = quantity(key, written, "Write a plain number")
    if unit_text and not (unit_text == "%" and key.endswith("percent")):
        raise wrong(key, written, "takes no unit", f"Write {value:g}")
    return value


def number(lowest: float, highest: float = math.inf) -> Parser:
    def parse(key: str, written: object) -> float:
        value = plain_number(key, written)
        if not lowest <= value <= highest:
            span = f"from {lowest} to {highest}" if highest < math.inf else f"of {lowest} or more"
            raise wrong(key, written, "is out of range", f"Write a number {span}")
        return value

    return parse


def whole_number(lowest: int, highest: int) -> Parser:
    def parse(key: str, written: object) -> int:
        value = plain_number(key, written)
        if not (value.is_integer() and lowest <= value <= highest):
            raise wrong(key, written, "is not allowed", f"Write an integer, {lowest} to {highest}")
        return int(value)

    return parse


def truth(key: str, written: object) -> bool:
    value = _TRUTHS.get(str(written).strip().lower())
    if value is None:
        raise wrong(key, written, "is neither true nor false", "Write true or false")
    return value


def text(key: str, written: object) -> str:
    value = str(written).strip() if isinstance(written, str | int) else ""
    if not 0 < len(value) <= 200 or isinstance(written, bool):
        raise wrong(key, written, "is no text of 1 to 200 characters", "Write it in quotes")
    return value


def file_name(key: str, written: object) -> str:
    name = str(written).strip() if isinstance(written, str | os.PathLike) else ""
    if not name or "\0" in name:
        raise wrong(key, written, "is no path", f'Write one such as "shaft.{key}"')
    # A Windows station writes its sidecars with backslashes.
    return name.replace("\\", "/")


def choice(*names: str) -> Parser:
    def parse(key: str, written: object) -> str:
        name = re.sub("[ _]", "-", str(written).strip().lower())
        if name not in names:
            raise wrong(key, written, "is not known", suggestion(name, names))
        return name

    return parse


def optional(parser: Parser, unset: str = "none") -> Parser:
    """Lets a source take back a value that a weaker source has set."""

    def parse(key: str, written: object) -> object:
        if written is None or (isinstance(written, str) and written.strip().lower() == unset):
            return None
        return parser(key, written)

    return parse


def quantity(key: str, written: object, remedy: str) -> tuple[float, str]:
    text = str(written).strip().replace("−", "-")
    match = (
        _QUANTITY.fullmatch(text) if isinstance(written, str | Real) and len(text) < 99 else None
    )
    if match is None:
        raise wrong(key, written, "is not a number", remedy)
    digits, rest = match.groups()
    if _COULD_BE_THOUSANDS.fullmatch(digits):
        readings = [f"{digits.replace(',', mark)} {rest}".strip() for mark in (".", "")]
        raise wrong(key, written, "can be read in two ways", 'Write "{}" or "{}"'.format(*readings))
    value = float(digits.replace(",", "."))
    if not math.isfinite(value) or re.match(r"[.,'\d]", rest):
        raise wrong(key, written, "is not a number", remedy)
    return value, rest
