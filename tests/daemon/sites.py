"""A station's folders, and the real processes that a test starts on them."""

import functools
import json
import os
import shutil
import signal
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from benchmarks.service_rig import FEED, TURNFILL, Service, profile_table, results, wait_for

SABOTAGE = Path(__file__).parent / "sabotage"
table = functools.cache(profile_table)


class Site:
    def __init__(self, root):
        self.root, self.inbox, self.out = root, root / "inbox", root / "out"
        self.control, self.services = root / "control", []
        self.inbox.mkdir(parents=True)
        self.control.mkdir()
        self.variables = {
            "XDG_STATE_HOME": str(root / "state"),
            "SABOTAGE_CONTROL": str(self.control),
            "PYTHONPATH": os.pathsep.join(
                [str(SABOTAGE), *filter(None, [os.getenv("PYTHONPATH")])]
            ),
        }

    def start(self, *arguments, prefix=(), **variables):
        log = self.root / f"service-{len(self.services)}.log"
        self.services.append(Service(arguments, log, self.variables | variables, prefix))
        return self.services[-1]

    def run(self, *flags, workers=1, settle=0.2, **options):
        return self.serve("run", "--workers", workers, *flags, settle=settle, **options)

    def serve(self, command, *flags, settle=0.2, **options):
        arguments = self.inbox, "--out", self.out, "--settle", settle, *FEED, *flags
        return self.start(command, *arguments, **options)

    def call(self, *arguments, cwd=None, **variables):
        return subprocess.run(
            [*TURNFILL, *map(str, arguments)],
            env=os.environ | self.variables | variables,
            cwd=cwd,
            capture_output=True,
            text=True,
            timeout=600,
        )

    def status(self):
        return json.loads(self.call("status", "--out", self.out, "--json").stdout)

    def drop(self, name, text=None):
        path = self.inbox / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(table() if text is None else text)
        return path

    def results(self, source=None):
        return [result for result in results(self.out) if source in (None, result["source"])]

    def result(self, source, number=1):
        """Waits for an export's first result, or its second, and so on."""
        return wait_for(lambda: self.results(source)[number - 1 :])[0]

    def calls(self, role, source=None):
        """(process id, export) for each time that a reader or a worker began one."""
        path = self.control / role
        lines = path.read_text(errors="surrogateescape").split("\n")[:-1] if path.exists() else []
        calls = [(int(line.split()[0]), line.split(" ", 1)[1]) for line in lines]
        return [call for call in calls if source in (None, call[1])]

    def process_in(self, role, source, number=1):
        return psutil.Process(wait_for(lambda: self.calls(role, source)[number - 1 :])[0][0])

    def open_gate(self):
        (self.control / "gate").touch()

    def close(self):
        self.open_gate()
        for service in self.services:
            print(service.log)
            for process in service.family():
                with suppress(psutil.NoSuchProcess):
                    process.send_signal(signal.SIGCONT)
            with suppress(subprocess.TimeoutExpired):
                service.stop()
            service.kill_all()


@contextmanager
def new_site(root):
    site = Site(root)
    try:
        yield site
    finally:
        site.close()


def assert_one_whole_result_each(site, sources):
    wait_for(lambda: {result["source"] for result in site.results()} >= set(sources), 600)
    found = site.results()
    assert sorted(result["source"] for result in found) == sorted(sources)
    for result in found:
        assert result["status"] in ("ok", "review"), result["reasons"]
        rows = (result["folder"] / "profile.csv").read_text().splitlines()
        assert len(rows) == 1 + sum(result["flags"].values())


def wait_for_complaint(service, words):
    wait_for(lambda: (answer := service.get("/healthz"))[0] == 503 and words in answer[1])


def own_mounts():
    """A command prefix for a mount namespace, so that nothing stays mounted after a test."""
    prefix = ["unshare", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*prefix, "true"]).returncode:
        pytest.skip("this user cannot mount")
    return prefix


def small_disk(folder):
    """A command prefix that gives the service a disk of 2 MB at `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    script = 'mount -t tmpfs -o size=2m none "$0" && exec "$@"'
    return [*own_mounts(), "sh", "-c", script, str(folder)]


def inside(service, *command, **options):
    target = "--target", str(service.process.pid)
    return subprocess.run(["nsenter", "--mount", *target, *command], **options)
