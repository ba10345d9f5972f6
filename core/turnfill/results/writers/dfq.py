"""A result as a Q-DAS ASCII transfer file (AQDEF), from result.json alone. Light to import."""

import codecs
import re
from collections.abc import Iterator
from datetime import datetime

from turnfill.data.parameters import PARAMETERS
from turnfill.data.units import UM_PER_UNIT
from turnfill.results.summary import Summary, judged_texture, limit_verdict

_COUNTED, _NOT_COUNTED = 0, 255  # K0002
_SPECIFIED = 1  # K2120 and K2121: a limit of the drawing, not a natural bound
_WITHOUT_LIMITS = (("Ra", "Rz"), ("Sa", "Sz"), ("Pa", "Pz"))
_UNITS = {"um": "µm", "uin": "µin"}
_BREAKS = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029]")  # these end a line or a field

Fields = Iterator[tuple[str, object]]


def dfq_bytes(summary: Summary) -> bytes:
    """One part with one value for each parameter that has a limit, or else for Ra and Rz."""
    texture = judged_texture(summary)
    present = (names for names in _WITHOUT_LIMITS if names[0] in texture)
    names = list(summary["limits"] or next(present, _WITHOUT_LIMITS[0]))
    part = (summary.get("identity") or {}).get("part") or "unknown"
    fields: list[tuple[str, object]] = [("K0100", len(names)), ("K1001", part), ("K1002", part)]
    for section in (_characteristic, _value):
        for index, name in enumerate(names, 1):
            fields += [(f"{key}/{index}", value) for key, value in section(summary, name)]
    text = "".join(
        f"{key} {_BREAKS.sub(' ', str(value))}\r\n" for key, value in fields if value is not None
    )
    try:
        return text.encode("cp1252")
    except UnicodeEncodeError:
        return codecs.BOM_UTF8 + text.encode(errors="replace")


def _unit(summary: Summary, name: str) -> str:
    return summary["limits"].get(name, {}).get("shown_in") or PARAMETERS[name].unit


def _number(value: float | None, unit: str) -> str | None:
    if value is None:
        return None
    return f"{value / UM_PER_UNIT.get(unit, 1):.9f}".rstrip("0").rstrip(".")


def _characteristic(summary: Summary, name: str) -> Fields:
    limit, unit = summary["limits"].get(name, {}), _unit(summary, name)
    # The number is the name, so that a characteristic keeps it when the limits change.
    yield from (("K2001", name), ("K2002", name), ("K2004", 0), ("K2022", 4))
    lower, upper = limit.get("min"), limit.get("max")
    yield from (("K2110", _number(lower, unit)), ("K2111", _number(upper, unit)))
    yield "K2120", None if lower is None else _SPECIFIED
    yield "K2121", None if upper is None else _SPECIFIED
    yield "K2142", _UNITS.get(unit, unit) or None


def _value(summary: Summary, name: str) -> Fields:
    found, identity = judged_texture(summary).get(name), summary.get("identity") or {}
    # The quality system judges by the value alone, so it would pass one that is undecided here.
    is_settled = name not in summary["limits"] or limit_verdict(summary, name) != "undecided"
    counts = found is not None and summary["status"] == "ok" and is_settled
    yield "K0001", _number(found["value"] if found else 0, _unit(summary, name))
    yield "K0002", _COUNTED if counts else _NOT_COUNTED
    yield "K0004", f"{datetime.fromisoformat(summary['written_at']).astimezone():%d.%m.%Y/%H:%M:%S}"
    batch = identity.get("batch")
    yield "K0006", f"#{batch}" if batch and batch.startswith("#") else batch  # readers drop one #
    remarks = {"status": summary["status"], "verdict": summary["verdict"]}
    remarks |= {key: identity.get(key) for key in ("machine", "tool")} | {"file": summary["source"]}
    yield "K0009", "; ".join(f"{key} {text}" for key, text in remarks.items() if text)[:255]
    yield "K0014", identity.get("serial")
