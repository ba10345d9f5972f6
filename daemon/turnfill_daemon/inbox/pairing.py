"""Which sidecar belongs to an export, where a station writes one name again and again."""

from collections.abc import Sequence
from dataclasses import dataclass

from turnfill_daemon.inbox.capture import Capture, RecipeFile

REMEMBERED_PAIRS = 5000
_AT_ONCE_NS, _LATEST_NS = 200_000_000, 60_000_000_000


@dataclass(frozen=True)
class Sidecar:
    """One that lay beside the export while that stayed unchanged."""

    file: RecipeFile
    mark: int
    mtime_ns: int
    signature: int  # together with the export
    settings: dict[str, object] | None  # None where it is wrong, or only begun


@dataclass(frozen=True, slots=True)
class Pair:
    """What is remembered of a name that has had a sidecar."""

    export_mtime_ns: int
    sidecar_mark: int
    is_own: bool  # or else it was left by an earlier export


def own_sidecar(
    export: Capture, seen: Sequence[Sidecar], before: Pair | None, order: str
) -> Sidecar | None:
    """The first of `seen` that no earlier export has taken. `order` is `needs_sidecar`."""

    def lag(sidecar: Sidecar) -> int:
        return sidecar.mtime_ns - export.mtime_ns

    if before is not None:
        least = 0 if order == "after" else float("-inf")
        most = {"before": 0, "no": _LATEST_NS}.get(order, float("inf"))
        seen = [s for s in seen if s.mark != before.sidecar_mark and least <= lag(s) <= most]
    whole = [sidecar for sidecar in seen if sidecar.settings is not None]
    # An unknown one from long before yields to one that came with the export.
    at_once = [sidecar for sidecar in whole if abs(lag(sidecar)) < _AT_ONCE_NS]
    if at_once and order != "before":
        return min(at_once, key=lambda sidecar: abs(lag(sidecar)))
    return whole[0] if whole else seen[-1] if seen else None
