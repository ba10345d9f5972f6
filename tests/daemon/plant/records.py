"""A record of made-up parts, for what needs more of them than a test can fit."""

import hashlib
from datetime import UTC, datetime

from turnfill.results.summary import Source, summarise_failure
from turnfill.texture.verdict import overall_verdict
from turnfill_daemon.ledger.database import open_ledger
from turnfill_daemon.ledger.jobs import Jobs
from turnfill_daemon.ledger.record import Record
from turnfill_daemon.ledger.record_view import RecordView
from turnfill_daemon.output.outcome import Outcome

START = 1_800_000_000.0  # 2027-01-15 08:00 UTC


def digest(*parts):
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def iso(moment):
    return datetime.fromtimestamp(moment, UTC).isoformat(timespec="milliseconds")


class Line:
    """Makes a part each second."""

    def __init__(self, path):
        self.path, self.database, self.now = path, open_ledger(path), START
        self.jobs, self.view = Jobs(self.database), RecordView(self.database)

    def add(self, *arguments, **settings):
        return self.end(self.begin(*arguments, **settings))

    def begin(
        self, ra=0.8, limit=1.6, *, path=None, content=None, status="ok", reasons=(), **identity
    ):
        self.now += 1
        path, content = path or f"{self.now - START:.0f}.csv", digest(content or self.now)
        source = Source(path, content, digest(path, content, limit, status), "lathe")
        self.jobs.make_current(source, f"{path}-{source.key[:8]}", self.now)
        verdict = "undecided" if status != "ok" else "pass" if ra <= (limit or ra) else "fail"
        limits = {"Ra": {"min": None, "max": limit, "verdict": verdict}} if limit else {}
        return summarise_failure(source, reasons, None, identity) | {
            "status": status,
            "verdict": overall_verdict(limits),
            "limits": limits,
            "texture": {} if status == "failed" else {"Ra": {"value": ra}},
            "flags": {"valid": 3, "not_measured": 1},
            "likelihood_gain": 3.0,
        }

    def end(self, summary):
        self.now += 0.001
        summary = summary | {"written_at": iso(self.now)}
        job = self.jobs.get(summary["key"])
        outcome = Outcome.of(job.folder, summary)
        self.jobs.finish(job.key, outcome, self.now)
        Record(self.database, "lathe").add(job, outcome, self.now)
        return summary

    def counts(self):
        return {name: count for name, count in self.view.counts().items() if count}
