"""What the daemon counts. A job is counted when the ledger records its end, and so only once."""

from threading import Lock

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from turnfill_daemon.output.outcome import STATUSES, VERDICTS, Outcome
from turnfill_workers.metrics import SECONDS_BUCKETS

_RATIO_BUCKETS = (0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1)
_OF_LATEST = {
    "log_likelihood_per_point": "Log marginal likelihood per valid point of the latest result",
    "likelihood_gain": "The latest result's log likelihood per point, less that of white noise",
    "ra_um": "Ra of the latest result",
    "rz_um": "Rz of the latest result",
    "reference_distance": "How far the latest part's marks are from the reference; 1 is alike",
}


class StationMetrics:
    def __init__(self, registry: CollectorRegistry, station: str) -> None:
        self._station = station
        self.counting = Lock()  # so that a job that has left queue_jobs is in the counters

        def gauge(name: str, meaning: str) -> Gauge:
            return Gauge(f"turnfill_{name}", meaning, ["station"], registry=registry)

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"turnfill_{name}", meaning, ["station", *labels], registry=registry)

        def histogram(name: str, meaning: str, buckets: tuple[float, ...]) -> Histogram:
            whole = Histogram(
                f"turnfill_{name}", meaning, ["station"], buckets=buckets, registry=registry
            )
            return whole.labels(station)

        self._of_latest = {name: gauge(name, meaning) for name, meaning in _OF_LATEST.items()}
        self._last_result = gauge("last_result_timestamp_seconds", "When the latest job ended")
        self._last_result.labels(station)
        self._spurious = histogram("spurious_ratio", "Share of points flagged", _RATIO_BUCKETS)
        self._latency = histogram(
            "latency_seconds", "From export seen to result written", (*SECONDS_BUCKETS, 1800, 7200)
        )
        jobs = counter("jobs", "Jobs that have ended", "status")
        verdicts = counter("verdicts", "Results that have a verdict", "verdict")
        self._jobs = {status: jobs.labels(station, status) for status in STATUSES}
        self._verdicts = {verdict: verdicts.labels(station, verdict) for verdict in VERDICTS}

        self.requeued = counter("requeued", "Jobs that were lost and sent again").labels(station)
        self.queue_jobs = gauge("queue_jobs", "Settled exports that wait or run").labels(station)
        self.oldest_age = gauge("oldest_job_age_seconds", "Age of the oldest").labels(station)
        self.workers = gauge("workers", "Live worker processes on the broker").labels(station)
        self.storage_blocked = gauge("storage_blocked", "1 while writing fails").labels(station)
        self.broker_up = gauge("broker_up", "1 while the broker answers").labels(station)
        self.inbox_up = gauge("inbox_up", "1 while the inbox can be listed").labels(station)
        self.lost = counter("exports_lost", "Exports that were gone before they were read").labels(
            station
        )
        self.securing_up = gauge("securing_up", "0 while exports find no room for a copy").labels(
            station
        )
        self.secured_bytes = gauge("secured_bytes", "Size of the copies of exports").labels(station)
        self.secure_limit = gauge("secure_limit_bytes", "The most that they take").labels(station)

    def count(self, outcome: Outcome, seen: float, finished: float) -> None:
        self._latency.observe(max(finished - seen, 0.0))
        if outcome.spurious_ratio is not None:
            self._spurious.observe(outcome.spurious_ratio)
        if outcome.verdict is not None:
            self._verdicts[outcome.verdict].inc()
        self.show_latest(outcome, finished)
        self._jobs[outcome.status].inc()

    def show_latest(self, outcome: Outcome, finished: float) -> None:
        self._last_result.labels(self._station).set(finished)
        if outcome.status == "failed":
            return
        for name, gauge in self._of_latest.items():
            # A result that lacks a value must not seem to have that of the part before it.
            if (value := getattr(outcome, name)) is None:
                gauge.clear()
            else:
                gauge.labels(self._station).set(value)
