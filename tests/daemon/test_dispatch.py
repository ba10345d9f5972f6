from dataclasses import fields

from turnfill_daemon.jobs.scheduler import to_send
from turnfill_daemon.ledger.jobs import Job
from turnfill_workers.protocol.broker import BrokerSnapshot


def job(name, **values):
    blank = dict.fromkeys((each.name for each in fields(Job)), 0)
    return Job(**blank | {"key": name, "path": name, "state": "waiting"} | values)


def sent(jobs, slots=2, queued=(), running=(), expect_profiles=True):
    snapshot = BrokerSnapshot("life", slots, queued, running)
    return [each.key for each in to_send(jobs, snapshot, expect_profiles=expect_profiles)]


def test_the_broker_gets_every_new_export_and_just_enough_of_the_backlog():
    backlog = [job(f"old{number}", seen=number) for number in range(9)]
    new = [job(f"new{number}", seen=number, is_live=True) for number in range(4)]
    assert sent(backlog + new) == ["new0", "new1", "new2", "new3", "old8", "old7", "old6"]
    assert sent([*backlog, job("a", state="queued"), job("b", state="running")]) == ["old8", "old7"]


def test_a_station_keeps_its_turn_while_others_fill_the_queue():
    others = tuple(f"other{number}.1.profile" for number in range(50))
    assert sent([job("a"), job("b")], queued=others) == ["a"]


def test_a_job_that_rests_is_passed_over():
    assert sent([job("a", due=float("inf")), job("b")]) == ["b"]


def test_maps_of_all_stations_together_leave_one_process_free():
    maps = [job(name, is_map=True, is_live=True) for name in "abc"]
    assert sent(maps, slots=1) == sent(maps, slots=2) == ["a"]
    assert sent(maps, slots=3, running=("other.1.map",)) == ["a"]
    assert sent([*maps, job("d", is_map=True, state="running"), job("e")], slots=2) == ["e"]
    assert sent(maps, slots=2, expect_profiles=False) == ["a", "b"]


def test_batch_work_takes_no_room_from_other_work_of_any_station():
    batch = [job(f"batch{number}", is_batch=True) for number in range(9)]
    assert sent(batch) == ["batch0", "batch1", "batch2"]
    queued = [job(f"queued{number}", is_batch=True, state="queued") for number in range(3)]
    assert sent([*batch, *queued]) == []
    assert sent([*batch, *queued, job("a"), job("b")]) == ["a", "b"]
    others = ("other.1.map", "more.1.map", "most.1.map")
    snapshot = BrokerSnapshot("life", 2, others, (), batch=others)
    assert len(to_send([job("a", is_map=True), job("b")], snapshot, expect_profiles=True)) == 2
