"""The trends that the station page and the metrics show: by part number, machine and parameter."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from turnfill_daemon.ledger.record_view import Entry, RecordView
from turnfill_daemon.output.characteristics import Characteristic
from turnfill_daemon.output.control_chart import Control, Tolerance, control_of

WINDOW = 125  # parts in a trend: the usual size of a study of process performance
MOST_PROCESSES = 8
_AMONG = 2000  # a part number is still being made if it is among so many last parts


@dataclass(frozen=True)
class Trend:
    part: str | None
    machine: str | None
    name: str
    points: Sequence[Characteristic]  # the oldest first
    tolerance: Tolerance
    control: Control | None
    exported: float  # when its last part was


def recent_trends(record: RecordView, part: str | None = None) -> list[Trend]:
    """Of the part numbers that were made last, the latest first; or of this one."""
    processes = record.processes(_AMONG, part)[:MOST_PROCESSES]
    return [trend for each in processes for trend in trends_of(record.latest_of(*each, WINDOW))]


def trends_of(newest_first: Sequence[Entry]) -> Iterator[Trend]:
    """Of one part number from one machine."""
    measured = [entry for entry in newest_first if entry.characteristics]
    if not measured:
        return
    part, machine = measured[0].identity["part"], measured[0].identity["machine"]
    for name, last in measured[0].characteristics.items():
        found = (entry.characteristics[name] for entry in measured if name in entry.characteristics)
        points = _under_the_limits_of(last, found)
        tolerance = Tolerance(last.lower_limit, last.upper_limit)
        control = control_of([point.value for point in points if point.is_trusted], tolerance)
        yield Trend(part, machine, name, points, tolerance, control, measured[0].exported)


def _under_the_limits_of(
    last: Characteristic, newest_first: Iterator[Characteristic]
) -> list[Characteristic]:
    """Other limits may mean another cut-off, or another product with no part number."""
    limits = last.lower_limit, last.upper_limit
    return [each for each in newest_first if (each.lower_limit, each.upper_limit) == limits][::-1]
