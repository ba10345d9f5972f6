"""Lays a trend out in a box of 100 by 100, with the newest part on the right."""

from collections.abc import Sequence
from dataclasses import dataclass

from turnfill.data.units import UM_PER_UNIT
from turnfill.results.notes import WITHHELD
from turnfill.results.report.rendering import figure
from turnfill_daemon.output.characteristics import Characteristic
from turnfill_daemon.web.trends import Trend

_UNITS = {"um": " µm", "uin": " µin", "%": " %", "": ""}
_LEAST_SLOTS = 20  # so that three parts do not look like a trend
_LABEL_HEIGHT = 16.0


@dataclass(frozen=True)
class Level:
    kind: str  # limit, control, centre, or scale, which has no line
    y: float
    label: str | None  # None where it would cover another


@dataclass(frozen=True)
class Chart:
    trend: Trend
    path: str
    marks: Sequence[tuple[str, str]]  # kind and path, of the parts that stand out and the last
    levels: Sequence[Level]


def shown(value: float, unit: str, digits: int = 3) -> str:
    return figure(value / UM_PER_UNIT.get(unit, 1), digits)


def with_unit(point: Characteristic) -> str:
    return shown(point.value, point.unit) + _UNITS[point.unit]


def with_limit(point: Characteristic) -> str:
    """Beside the nearer limit, if that is what it is held back for."""
    limits = {"min": point.lower_limit, "max": point.upper_limit}
    given = [(side, limit) for side, limit in limits.items() if limit is not None]
    if point.verdict not in ("fail", "undecided") or not given:
        return with_unit(point)
    side, limit = min(given, key=lambda each: abs(each[1] - point.value))
    looks_alike = shown(limit, point.unit) == shown(point.value, point.unit)
    value = shown(point.value, point.unit, 5 if looks_alike else 3)
    why = f", but {WITHHELD.get(point.withheld, point.withheld)}" if point.withheld else ""
    return f"{value}{_UNITS[point.unit]}, {side} {shown(limit, point.unit)}{why}"


def chart_of(trend: Trend) -> Chart:
    points, control, unit = trend.points, trend.control, trend.points[-1].unit
    limits = trend.tolerance.upper, trend.tolerance.lower
    lines = [("limit", limit) for limit in limits if limit is not None]
    if control:
        lines += [
            ("control", control.upper),
            ("control", control.lower),
            ("centre", control.centre),
        ]
    # One wild value that is for review must not flatten the rest, so it is drawn at the edge.
    values = [point.value for point in points if point.is_trusted] or [points[-1].value]
    lowest, highest = span_of([*values, *(value for _, value in lines)])

    def y_of(value: float) -> float:
        return min(max(100 * (highest - value) / (highest - lowest), 0), 100)

    step = 100 / (max(len(points), _LEAST_SLOTS) - 1)
    corners = [
        f"{100 - step * (len(points) - number):.1f} {y_of(point.value):.1f}"
        for number, point in enumerate(points, 1)
    ]
    kinds = [_kind(point, trend) for point in points]
    kinds[-1] = kinds[-1] or "last"
    marks = [(kind, f"M{at}h0") for kind, at in zip(kinds, corners, strict=True) if kind]
    path = " ".join(at for at, point in zip(corners, points, strict=True) if point.is_trusted)

    levels: list[Level] = []
    scale = [] if control else [("scale", max(values)), ("scale", min(values))]
    for kind, value in (*lines, *scale):
        y = y_of(value)
        is_free = all(abs(y - level.y) > _LABEL_HEIGHT for level in levels if level.label)
        levels.append(Level(kind, round(y, 1), shown(value, unit) if is_free else None))
    return Chart(trend, path and f"M{path}", marks, levels)


def sparkline(values: Sequence[float]) -> str:
    lowest, highest = span_of(values)
    ys = [100 * (highest - value) / (highest - lowest) for value in values]
    ys *= 2 if len(ys) == 1 else 1
    return "M" + " ".join(f"{100 * n / (len(ys) - 1):.1f} {y:.1f}" for n, y in enumerate(ys))


def span_of(values: Sequence[float]) -> tuple[float, float]:
    """A steady process should look steady, so the scale spans at least a tenth of the values."""
    lowest, highest = min(values), max(values)
    width = 1.15 * max(highest - lowest, 0.1 * max(highest, -lowest)) or 1.0
    return (lowest + highest - width) / 2, (lowest + highest + width) / 2


def _kind(point: Characteristic, trend: Trend) -> str | None:
    if point.verdict == "fail":
        return "rejected"
    if not point.is_trusted:
        return "untrusted"
    if (control := trend.control) and control.lower < control.upper:
        return None if control.lower <= point.value <= control.upper else "beyond"
    return None
