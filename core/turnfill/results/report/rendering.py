"""What the report and the station page share: templates that escape, words and numbers."""

import base64
import hashlib
import math
from dataclasses import dataclass
from datetime import datetime
from functools import cache

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined


@dataclass(frozen=True)
class Headline:
    """How a result is announced. The word and the sign carry it; `style` only adds colour."""

    word: str
    sign: str
    style: str
    meaning: str


_HEADLINES = {
    "pass": Headline("Pass", "✓", "pass", "Every limit holds, with the gaps allowed for."),
    "fail": Headline("Fail", "✕", "fail", "A limit is broken, with the gaps allowed for."),
    "undecided": Headline("Undecided", "?", "doubt", "This measurement cannot settle every limit."),
    "review": Headline("Review", "!", "doubt", "The gaps are filled, but a person should look."),
    "failed": Headline("No result", "∅", "fault", "This export could not be filled."),
    "ok": Headline("Filled", "•", "plain", "The recipe sets no limits, so there is no verdict."),
}


def outcome(status: str, verdict: str | None) -> Headline:
    return _HEADLINES[verdict if verdict and (status == "ok" or verdict == "fail") else status]


def figure(value: float | None, digits: int = 4) -> str:
    """To so many significant digits, with a true minus sign, and a dash for no value."""
    if value is None or not math.isfinite(value):
        return "–"
    if value == 0:
        return "0"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    text = f"{value:.{decimals}f}" if decimals <= 8 else f"{value:.{digits - 1}e}"
    return text.replace("-", "−")


def percent(share: float | None) -> str:
    return "–" if share is None else f"{100 * share:.1f} %"


def local_time(moment: str) -> str:
    """In the zone of the machine that writes the page, which it names."""
    return f"{datetime.fromisoformat(moment).astimezone():%Y-%m-%d %H:%M:%S %Z}"


def render(package: str, template: str, script: str | None, **values: object) -> str:
    """A page from `package`'s templates. Its policy lets no script run but the one named."""
    environment = _environment(package)
    code = environment.get_template(script).render() if script else ""
    digest = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
    page = environment.get_template(template).render(values, script=code, script_digest=digest)
    # A file name that is not UTF-8 reaches here with stand-ins that cannot be encoded.
    return page.encode(errors="replace").decode()


@cache
def _environment(package: str) -> Environment:
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader("turnfill.results.report")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters |= {"figure": figure, "percent": percent, "local_time": local_time}
    environment.globals["outcome"] = outcome
    return environment
