"""The default filters of ISO 21920-3 and ISO 4288. docs/roughness.md says what each rests on."""

import bisect
from collections.abc import Mapping
from typing import NamedTuple

from turnfill.data.parameters import PARAMETERS
from turnfill.recipe import Limit

SECTIONS = 5


class Filters(NamedTuple):
    """Nesting indices in µm, and None for no filter."""

    s_um: float | None
    l_um: float | None


_CLASSES = (
    Filters(2.5, 80.0),
    Filters(2.5, 250.0),
    Filters(2.5, 800.0),
    Filters(8.0, 2500.0),
    Filters(25.0, 8000.0),
)
_USUAL = _CLASSES[2]
# The largest value, in µm, of each class but the last.
_SPACINGS = (40, 130, 400, 1300)
_LIMITS = {
    "iso21920": {"Ra": (0.02, 0.1, 2, 10), "Rz": (0.16, 0.8, 16, 80)},
    "iso4288": {"Ra": (0.02, 0.1, 2, 10), "Rz": (0.1, 0.5, 10, 50)},
}
_NEAREST_KIN = {"Rq": "Ra"} | dict.fromkeys(("Rmax", "Rzx", "Rt", "Rp", "Rv"), "Rz")


def by_spacing(spacing_um: float | None) -> Filters:
    """ISO 4288 for periodic profiles."""
    return _USUAL if spacing_um is None else _class(_SPACINGS, spacing_um)


def s_filter_with(l_filter_um: float) -> float | None:
    """That of the longest standard cut-off which is no longer than this one."""
    longer = bisect.bisect_right([one.l_um or 0.0 for one in _CLASSES], l_filter_um)
    return _CLASSES[max(longer - 1, 0)].s_um


def standard_filters(
    standard: str, limits: Mapping[str, Limit], spacing_um: float | None
) -> tuple[Filters, dict[str, Filters]]:
    """The filters of most parameters, and by name those of a limit that calls for others."""
    if standard == "iso4288" and spacing_um is not None:
        return by_spacing(spacing_um), {}
    table = _LIMITS[standard]
    rows = {name: name for name in table if name in limits}
    rows = rows or {
        name: _NEAREST_KIN[name] for name in PARAMETERS if name in limits.keys() & _NEAREST_KIN
    }
    called = {name: _class(table[row], _deciding(limits[name])) for name, row in rows.items()}
    # The longest cut-off leaves the most in the roughness, so the other limits get that one.
    common = max(called.values(), default=by_spacing(spacing_um))
    return common, {name: filters for name, filters in called.items() if filters != common}


def _deciding(limit: Limit) -> float:
    return limit.span[0] if limit.max is None else limit.max


def _class(bounds: tuple[float, ...], value: float) -> Filters:
    return _CLASSES[bisect.bisect_left(bounds, value * (1 - 1e-9))]
