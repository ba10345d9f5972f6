"""Parts with a plain verdict, and a look at what the service made of each."""

import hashlib
import itertools
import json
from contextlib import contextmanager, suppress

from benchmarks.service_rig import part_table, wait_for

FILTER = ("--l-filter", "250 um")
GOOD, BAD = 1.0, 3.0  # Ra in µm
TIGHT, LOOSE = {"Ra": "2 um"}, {"Ra": "5 um"}
_seeds = itertools.count()


def new_part(ra_um=GOOD):
    return part_table(next(_seeds), ra_um)


def sidecar(serial, limits=TIGHT):
    return json.dumps({"serial": str(serial), "limits": limits})


def wait_until_secured(site, text):
    """Lets a station be quick on a machine of any load. Copies last while the workers are held."""

    def is_secured():
        for manifest in site.root.glob("state/turnfill/*/secured/*.json"):
            with suppress(FileNotFoundError):
                if manifest.with_suffix(".export").read_text() == text:
                    return True
        return False

    wait_for(is_secured)


def judged(site, text):
    """Every result of these bytes, once there is one."""
    sha256 = hashlib.sha256(text.encode()).hexdigest()
    return wait_for(lambda: [each for each in site.results() if each["source_sha256"] == sha256])


def verdicts(site, parts):
    return [[each["verdict"] for each in judged(site, text)] for text in parts]


def wait_until_idle(service):
    wait_for(lambda: service.metric("queue_jobs") == 0)


@contextmanager
def workers_held(site):
    """For a service with one worker."""
    (site.control / "gate").unlink(missing_ok=True)
    name = f"holds-worker-{next(_seeds)}.csv"
    site.drop(name, new_part())
    site.process_in("worker", name)
    try:
        yield
    finally:
        site.open_gate()
