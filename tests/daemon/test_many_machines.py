"""`watch` and `worker` apart, on a Redis server with a password."""

import shutil
import signal
import socket
import subprocess

import pytest
import redis
from redis import RedisError

from benchmarks.service_rig import wait_for
from tests.daemon.lines import workers_held
from tests.daemon.sites import assert_one_whole_result_each, new_site
from turnfill_workers.protocol.broker import Broker
from turnfill_workers.protocol.messages import BATCH_QUEUE, LIVE_QUEUE

PASSWORD, ENCODED = "s3cret@p/ss", "s3cret%40p%2Fss"


class RedisServer:
    def __init__(self, folder):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.folder, self.url = folder, f"redis://:{ENCODED}@127.0.0.1:{self.port}/2"

    def start(self):
        options = ["--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]
        options += ["--unixsocket", "redis.sock"]
        self.process = subprocess.Popen(
            ["redis-server", *options, "--requirepass", PASSWORD],
            cwd=self.folder,
            stdout=subprocess.DEVNULL,
        )
        wait_for(self.answers)

    def answers(self):
        try:
            Broker(self.url).ping()
        except RedisError:
            return False
        return True

    def command(self, line):
        with redis.Redis.from_url(self.url) as client:
            client.execute_command(*line.split())

    def user(self, rights):
        self.command(f"ACL SETUSER lathe on >pw {rights}")
        return f"redis://127.0.0.1:{self.port}?username=lathe&password=pw&db=3"

    def kill(self):
        self.process.kill()
        self.process.wait()


@pytest.fixture
def redis_server(tmp_path):
    if not shutil.which("redis-server"):
        pytest.skip("redis-server is not installed")
    server = RedisServer(tmp_path)
    server.start()
    yield server
    server.kill()


def start_worker(site, server, *flags):
    return site.start("worker", "--workers", 1, *flags, TURNFILL_BROKER=server.url)


def test_two_stations_share_workers_of_which_one_joins_and_one_dies(redis_server, site):
    with new_site(site.root / "other") as other:
        names = ["holds-worker.csv", *(f"part-{number}.csv" for number in range(5))]
        for name in names:
            site.drop(name)
        flags = "--broker", redis_server.url, "--log-level", "debug"
        watch = site.serve("watch", *flags, "--station", "one")
        other_watch = other.serve("watch", *flags, "--station", "two")
        wait_for(lambda: watch.metric("queue_jobs") == 6)
        assert (watch.metric("broker_up"), watch.metric("workers")) == (1, 0)

        dying = start_worker(site, redis_server)
        site.process_in("worker", "holds-worker.csv")
        joining = start_worker(site, redis_server, "--log-level", "debug")
        other.drop("part-0.csv")
        wait_for(lambda: watch.metric("jobs_total") == 5)
        dying.kill_all()
        site.open_gate()

        assert_one_whole_result_each(site, names)
        assert_one_whole_result_each(other, ["part-0.csv"])
        wait_for(lambda: watch.metric("jobs_total", station="one") == 6)
        wait_for(lambda: other_watch.metric("jobs_total", station="two") == 1)
        wait_for(lambda: watch.metric("workers") == 1)
        assert joining.metric("fit_seconds_count", station="one") == 6
        assert joining.metric("fit_seconds_count", station="two") == 1
        assert joining.get("/healthz")[0] == 200
        served = [{sample.name for sample in each.samples()} for each in (watch, joining)]
        assert not served[0] & served[1]

        said = [each.get(route)[1] for each in (watch, joining) for route in ("/", "/metrics")]
        said += [" ".join(process.cmdline()) for process in joining.family()]
        assert not any("s3cret" in text for text in said)
        assert joining.stop() == 0
        for path in site.root.rglob("*"):
            assert not path.is_file() or b"s3cret" not in path.read_bytes(), path


def test_batch_work_yields_to_the_parts_of_every_station(redis_server, site):
    with new_site(site.root / "other") as other, redis.Redis.from_url(redis_server.url) as broker:
        watch = site.serve("watch", "--broker", redis_server.url, "--station", "one")
        other.serve("watch", "--broker", redis_server.url, "--station", "two")
        start_worker(site, redis_server)
        site.drop("batch/turnfill.toml", "batch_work = true")
        with workers_held(site):
            for number in range(40):
                site.drop(f"batch/{number}.csv")
            wait_for(lambda: watch.metric("queue_jobs") == 41 and broker.llen(BATCH_QUEUE))
            site.drop("own.csv")
            other.drop("foreign.csv")
            wait_for(lambda: broker.llen(LIVE_QUEUE) == 2)
        order = wait_for(lambda: len(calls := site.calls("worker")) > 3 and calls)
        assert {path for _, path in order[1:3]} == {"own.csv", "foreign.csv"}
        assert order[3][1].startswith("batch/")


def test_a_wrong_password_is_one_line_that_does_not_repeat_it(redis_server, site):
    called = site.call("worker", "--port", 0, "--broker", redis_server.url.replace("s3", "s4"))
    assert (called.returncode, len(called.stderr.splitlines())) == (2, 1)
    assert "password" in called.stderr
    assert "s4cret" not in called.stderr


def test_the_brokers_refusals_are_named_and_outlasted(redis_server, site):
    called = site.call("worker", "--port", 0, "--broker", redis_server.user("~turnfill* +@all"))
    assert (called.returncode, len(called.stderr.splitlines())) == (2, 1)
    assert "~_kombu*" in called.stderr

    service = site.run("--broker", redis_server.user("~_kombu* -@dangerous"))
    service.wait_until_healthy()
    redis_server.command("CONFIG SET maxmemory 1")
    site.drop("part.csv")
    wait_for(lambda: "memory limit" in service.get("/healthz")[1])
    assert service.metric("broker_up") == 0
    redis_server.command("CONFIG SET maxmemory 0")
    assert_one_whole_result_each(site, ["part.csv"])
    assert "Traceback" not in service.log


@pytest.mark.slow
def test_a_socket_takes_a_password_and_a_database(redis_server, site):
    site.drop("part.csv")
    site.run("--broker", f"unix://{redis_server.folder}/redis.sock?db=4&password={ENCODED}")
    assert_one_whole_result_each(site, ["part.csv"])


@pytest.mark.slow
def test_what_ends_celery_is_shown(redis_server, site):
    worker = site.start("worker", "--broker", redis_server.user("~* +@all -sadd"))
    assert worker.process.wait(300) == 2
    assert "'sadd'" in worker.log.splitlines()[-1]


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["emptied", "frozen"])
def test_work_goes_on_when_the_broker_is_back(redis_server, site, fault):
    names = ["holds-worker.csv", "queued.csv", "waiting.csv"]
    for name in names:
        site.drop(name)
    watch = site.serve("watch", "--broker", redis_server.url)
    worker = start_worker(site, redis_server)
    site.process_in("worker", "holds-worker.csv")
    if fault == "emptied":
        redis_server.kill()
    else:
        redis_server.process.send_signal(signal.SIGSTOP)
    site.drop("meanwhile.csv")
    site.open_gate()
    wait_for(lambda: watch.metric("broker_up") == 0 and worker.get("/healthz")[0] == 503)
    if fault == "emptied":
        redis_server.start()
    else:
        redis_server.process.send_signal(signal.SIGCONT)
    assert_one_whole_result_each(site, [*names, "meanwhile.csv"])
    wait_for(lambda: watch.metric("jobs_total") == 4)
    assert len(site.calls("worker")) == 4


@pytest.mark.slow
def test_run_takes_any_broker_in_place_of_its_own(redis_server, site):
    site.drop("part.csv")
    service = site.run("--broker", redis_server.url)
    assert_one_whole_result_each(site, ["part.csv"])
    assert not service.members("broker")
    assert (service.stop(), redis_server.answers()) == (0, True)


@pytest.mark.slow
def test_a_frozen_machine_that_thaws_gives_no_second_result(redis_server, site):
    site.drop("holds-worker.csv")
    watch = site.serve("watch", "--broker", redis_server.url)
    frozen = start_worker(site, redis_server)
    site.process_in("worker", "holds-worker.csv")
    for process in frozen.family():
        process.suspend()
    site.open_gate()
    start_worker(site, redis_server)
    first = site.result("holds-worker.csv")
    for process in frozen.family():
        process.resume()
    wait_for(lambda: frozen.metric("worker_attempts_total") and watch.metric("workers") == 2)
    assert site.results() == [first]
    assert watch.metric("jobs_total") == 1


@pytest.mark.slow
def test_a_worker_needs_mount_where_the_results_lie_elsewhere(redis_server, site):
    real, seen_by_daemon = site.out, site.root / "as the station has it"
    real.mkdir()
    seen_by_daemon.mkdir()
    script = 'mount --bind "$0" "$1" && shift && exec "$@"'
    prefix = ["unshare", "--mount", "sh", "-c", script, str(real), str(seen_by_daemon)]
    if not shutil.which("unshare") or subprocess.run([*prefix, "true"]).returncode:
        pytest.skip("this user cannot mount a folder")
    site.drop("part.csv")
    flags = "--out", seen_by_daemon, "--station", "far", "--broker", redis_server.url
    watch = site.start("watch", site.inbox, *flags, prefix=prefix)
    wait_for(lambda: "No worker is alive" in watch.get("/healthz")[1])

    lost = start_worker(site, redis_server)
    wait_for(lambda: "out of reach" in lost.get("/healthz")[1] and watch.metric("storage_blocked"))
    start_worker(site, redis_server, "--mount", f"far={real}")
    assert_one_whole_result_each(site, ["part.csv"])
    assert not any(seen_by_daemon.iterdir())
