"""Makes real readers and workers die, hang or wait on exports with certain names.

Python imports this at start-up in every process that has this folder on its PYTHONPATH.
"""

import errno
import importlib.machinery
import os
import signal
import sys
import time
from pathlib import Path

CONTROL = Path(os.environ.get("SABOTAGE_CONTROL", "."))


def meddle(role, path):
    with (CONTROL / role).open("a", errors="surrogateescape") as calls:
        calls.write(f"{os.getpid()} {path}\n")
    if not (CONTROL / "cured").exists():
        if f"kills-{role}" in path:
            os.kill(os.getpid(), signal.SIGKILL)
        if f"hangs-{role}" in path:
            time.sleep(900)
        if f"breaks-{role}" in path:
            raise SystemError("sabotage")
        if f"busy-{role}" in path:
            raise OSError(errno.EBUSY, os.strerror(errno.EBUSY))
    deadline = time.monotonic() + 900
    while f"holds-{role}" in path and not (CONTROL / "gate").exists():
        if time.monotonic() > deadline:
            os._exit(1)
        time.sleep(0.05)


def patch_fitting(module):
    fit = module.fit

    def meddled(source, *rest):
        meddle("worker", source.path_relative_to_inbox)
        return fit(source, *rest)

    module.fit = meddled


def patch_loading(module):
    load_export = module.load_export

    def meddled(path, inbox, *rest):
        meddle("reader", path.relative_to(inbox).as_posix())
        return load_export(path, inbox, *rest)

    module.load_export = meddled


PATCHES = {
    "turnfill_workers.fill_job": patch_fitting,
    "turnfill_daemon.intake.loading": patch_loading,
}


class Finder:
    def find_spec(self, name, path, target=None):
        if name not in PATCHES:
            return None
        spec = importlib.machinery.PathFinder.find_spec(name, path)
        execute = spec.loader.exec_module
        spec.loader.exec_module = lambda module: (execute(module), PATCHES[name](module))
        return spec


sys.meta_path.insert(0, Finder())
