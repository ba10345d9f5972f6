"""What the service keeps of a result, for its pages, metrics, summaries and exit status."""

import json
import logging
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from typing import Self

from turnfill.data.errors import Reason
from turnfill.results.report.tables import limit_rows
from turnfill.results.summary import Summary

log = logging.getLogger(__name__)

STATUSES = ("ok", "review", "failed")
VERDICTS = ("pass", "fail", "undecided")
DISPOSITIONS = (*VERDICTS, "failed", "filled")  # what becomes of a part; the last has no limits
SOME_FAILED, NOT_ALL_PASSED = 1, 3


def disposition_of(status: str, verdict: str | None) -> str:
    if status == "failed":
        return "failed"
    return verdict or ("filled" if status == "ok" else "undecided")


@dataclass(frozen=True)
class Outcome:
    path: str
    folder: str | None  # relative to OUT; None where no folder can be made
    status: str
    reasons: tuple[Reason, ...] = ()
    verdict: str | None = None
    ra_um: float | None = None
    rz_um: float | None = None
    spurious_ratio: float | None = None
    log_likelihood_per_point: float | None = None
    likelihood_gain: float | None = None
    fit_seconds: float | None = None
    reference_distance: float | None = None
    summary: Summary | None = field(default=None, compare=False, repr=False)  # only on its way in

    @classmethod
    def of(cls, folder: str, summary: Summary) -> Self:
        """From the content of result.json."""
        flags, texture = summary.get("flags") or {}, summary.get("texture") or {}
        on_part = sum(flags.values()) - flags.get("off_part", 0)
        reference = (summary.get("model") or {}).get("reference") or {}
        return cls(
            path=summary["source"],
            folder=folder,
            status=summary["status"],
            reasons=tuple(Reason(each["code"], each["message"]) for each in summary["reasons"]),
            verdict=summary.get("verdict"),
            ra_um=(texture.get("Ra") or {}).get("value"),
            rz_um=(texture.get("Rz") or {}).get("value"),
            spurious_ratio=1 - flags["valid"] / on_part if on_part else None,
            log_likelihood_per_point=summary.get("log_likelihood_per_point"),
            likelihood_gain=summary.get("likelihood_gain"),
            fit_seconds=summary.get("fit_seconds"),
            reference_distance=reference.get("distance"),
            summary=summary,
        )

    def to_json(self) -> str:
        stored = asdict(replace(self, summary=None))
        return json.dumps({name: value for name, value in stored.items() if name != "summary"})

    @classmethod
    def from_json(cls, text: str) -> Self:
        stored = json.loads(text)
        return cls(**stored | {"reasons": tuple(Reason(**each) for each in stored["reasons"])})

    @property
    def disposition(self) -> str:
        return disposition_of(self.status, self.verdict)

    @property
    def explanation(self) -> str:
        return " ".join(reason.message.removeprefix(f"{self.path}: ") for reason in self.reasons)

    def log(self, station: str) -> None:
        verdict = f", verdict {self.verdict}" if self.verdict else ""
        took = "" if self.fit_seconds is None else f", fitted in {self.fit_seconds:.2f} s"
        causes = " ".join([*self._limits_not_kept(), self.explanation]).strip()
        why = f": {causes}" if causes else ""
        fields = {name: getattr(self, name) for name in ("status", "verdict", "folder")}
        fields |= {"station": station, "source": self.path, "fit_seconds": self.fit_seconds}
        level = logging.INFO if self.status == "ok" else logging.WARNING
        log.log(level, "%s: %s%s%s%s", self.path, self.status, verdict, took, why, extra=fields)

    def _limits_not_kept(self) -> list[str]:
        rows = limit_rows(self.summary) if self.summary and self.status != "failed" else []
        return [
            f"{row.name} {row.value}, {row.limit}: {row.finding.partition(' ')[2].lower()}."
            for row in rows
            if row.value and row.style != "pass"
        ]


class Tally:
    def __init__(self, outcomes: Iterable[Outcome] = ()) -> None:
        self.statuses: Counter[str] = Counter()
        self.verdicts: Counter[str | None] = Counter()
        for outcome in outcomes:
            self.add(outcome)

    def add(self, outcome: Outcome) -> None:
        self.statuses[outcome.status] += 1
        self.verdicts[outcome.verdict] += 1

    def exit_status(self, check: bool) -> int:
        # A script that checks no part at all must not be told that all passed.
        if check and set(self.verdicts) != {"pass"}:
            return NOT_ALL_PASSED
        return SOME_FAILED if self.statuses["failed"] else 0

    def __str__(self) -> str:
        total, (ok, review, failed) = (
            self.statuses.total(),
            map(self.statuses.__getitem__, STATUSES),
        )
        text = f"{total} export{'s' * (total != 1)}: {ok} ok, {review} for review, {failed} failed."
        if any(self.verdicts):
            text += f" Verdicts: {', '.join(f'{self.verdicts[v]} {v}' for v in VERDICTS)}."
        return text
