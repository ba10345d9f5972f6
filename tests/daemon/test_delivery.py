"""When a job counts as lost, and when that costs an attempt. The test plays broker and clock."""

import time
from contextlib import closing
from types import SimpleNamespace

import pytest
from prometheus_client import CollectorRegistry

from turnfill.results.folder import Source, read_summary
from turnfill_daemon.jobs import tracker
from turnfill_daemon.jobs.completion import Completion
from turnfill_daemon.ledger.database import open_ledger
from turnfill_daemon.ledger.jobs import Jobs
from turnfill_daemon.loop_queue import LoopQueue
from turnfill_daemon.output.report_pool import Reports
from turnfill_daemon.output.storage import Storage
from turnfill_daemon.settings import Settings
from turnfill_daemon.web.metrics import StationMetrics
from turnfill_workers.protocol.broker import BrokerSnapshot
from turnfill_workers.protocol.messages import EventKind, JobEvent

KEY, FOLDER = "a" * 64, "part.csv-aaaaaaaa"
LONG = tracker.MISSING_SECONDS + 1


class Followed:
    def __init__(self, out, database):
        self.now, self.messages, self.jobs = 0.0, [], Jobs(database)
        self.jobs.make_current(Source("part.csv", None, KEY), FOLDER, 0.0)
        self.jobs.update(KEY, state="waiting")
        storage, metrics = Storage(out, "here"), StationMetrics(CollectorRegistry(), "here")
        completion = Completion(
            "here", database, storage, metrics, Reports(out, 1.0, LoopQueue()), LoopQueue()
        )
        broker = SimpleNamespace(send=lambda message, queue: self.messages.append(message))
        settings = Settings(out, out, out, "here")
        self.tracker = tracker.Tracker(settings, database, storage, completion, broker, metrics)

    def snapshot(self, after=0.0, life="first", running=()):
        self.now += after
        self.tracker.on_snapshot(BrokerSnapshot(life, 1, (), running))
        job = self.jobs.get(KEY)
        return job.state, job.attempts

    def send(self):
        self.tracker.step(self.jobs.unfinished(), expect_profiles=True)

    def tell(self, event, number=-1):
        self.tracker.on_event(JobEvent(event, self.messages[number]))


@pytest.fixture
def followed(tmp_path, monkeypatch):
    with closing(open_ledger(tmp_path / "ledger")) as database:
        followed = Followed(tmp_path, database)
        clock = SimpleNamespace(monotonic=lambda: followed.now, time=time.time)
        monkeypatch.setattr(tracker, "time", clock)
        followed.snapshot()
        followed.send()
        followed.snapshot()
        yield followed


def test_a_message_that_is_lost_costs_no_attempt_and_a_late_event_of_it_is_ignored(followed):
    assert followed.snapshot(LONG) == ("waiting", 0)
    followed.send()
    followed.tell(EventKind.DIED, 0)
    assert followed.snapshot() == ("queued", 0)


def test_a_job_is_safe_while_its_worker_announces_it_and_no_longer(followed):
    followed.tell(EventKind.STARTED)
    assert followed.snapshot(9999, running=(followed.messages[0].task_id,)) == ("running", 0)
    followed.snapshot()
    assert followed.snapshot(LONG) == ("waiting", 1)


def test_a_job_that_starts_late_is_not_lost_before_its_first_announcement(followed):
    followed.now += LONG
    followed.tell(EventKind.STARTED)
    assert followed.snapshot() == ("running", 0)


def test_a_job_that_always_takes_the_broker_with_it_fails_in_the_end(followed, tmp_path):
    for life in map(str, range(tracker.MAX_INTERRUPTIONS)):
        followed.tell(EventKind.STARTED)
        states = [followed.snapshot(LONG, life) for _ in range(3)]
        assert states[-1] == ("waiting", 0)
        followed.send()
    assert read_summary(tmp_path / FOLDER)["reasons"][0]["code"] == "interrupted"
