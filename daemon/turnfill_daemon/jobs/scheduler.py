"""Which spooled jobs go to the broker now. It gets few at a time, so the order stays ours."""

import time
from collections.abc import Sequence
from dataclasses import replace

from turnfill_daemon.ledger.jobs import Job, JobState
from turnfill_workers.protocol.broker import BrokerSnapshot
from turnfill_workers.protocol.messages import key_of, names_map


def to_send(
    unfinished: Sequence[Job], snapshot: BrokerSnapshot, *, expect_profiles: bool
) -> list[Job]:
    """Of `unfinished`, which must hold no job that is to be given up."""
    # Batch work that is only queued takes no room from other work, which workers take first.
    urgent = [job for job in unfinished if not job.is_batch or job.state == JobState.RUNNING]
    ahead = tuple(task for task in snapshot.queued if task not in snapshot.batch)
    chosen = _choose(urgent, replace(snapshot, queued=ahead), expect_profiles)
    if chosen:
        return chosen
    batch = [job for job in unfinished if job.is_batch or job.is_sent]
    return _choose(batch, snapshot, expect_profiles)


def _choose(
    unfinished: Sequence[Job], snapshot: BrokerSnapshot, expect_profiles: bool
) -> list[Job]:
    ours = {job.key for job in unfinished}
    foreign_queued = sum(key_of(task) not in ours for task in snapshot.queued)
    foreign_maps = sum(
        names_map(task) and key_of(task) not in ours
        for task in (*snapshot.queued, *snapshot.running)
    )
    # One job in the queue for each process keeps them all fed. While other stations fill it, this
    # one keeps just its turn.
    room = max(snapshot.slots + 1 - foreign_queued, 1)
    room -= sum(job.state == JobState.QUEUED and not job.is_live for job in unfinished)
    # A map takes many times as long, so one process is kept free of them.
    room_for_maps = max(snapshot.slots - expect_profiles, 1) - foreign_maps
    room_for_maps -= sum(job.is_map and job.is_sent for job in unfinished)

    now, chosen = time.time(), []
    for job in sorted(unfinished, key=_urgency):
        if job.state != JobState.WAITING or job.due > now:
            continue
        if job.is_map:
            room_for_maps -= 1
            has_room = room_for_maps >= 0
        else:
            room -= not job.is_live
            has_room = job.is_live or room >= 0
        if has_room:
            chosen.append(job)
    return chosen


def _urgency(job: Job) -> tuple[bool, float, str]:
    return not job.is_live, job.seen if job.is_live else -job.seen, job.path
