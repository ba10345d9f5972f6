"""Once a worker is ready, and so after `turnfill compile`, no kind of part waits for a compiler."""

import subprocess
import sys
from pathlib import Path

from numba.core.dispatcher import Dispatcher

from benchmarks.service_rig import profile_table
from turnfill.loading import load_export
from turnfill.pipeline import fill_and_assess
from turnfill.recipe import Overrides
from turnfill.results.folder import Source, write_result
from turnfill.simulation import write_export
from turnfill_workers.fill_job import get_ready
from turnfill_workers.protocol.spool_format import read_entry, write_entry

FEED = {"feed": "50 um"}
PARTS = [
    ("profile.csv", {}),
    ("profile.csv", {"model": "rough"}),
    ("profile.csv", {"model": "chirp", "wavelength_start": "40 um", "wavelength_end": "60 um"}),
    ("profile.csv", FEED | {"nose_radius": "0.4 mm"}),
    ("profile.csv", FEED | {"prefilter": "2.5 um", "lateral_period_limit": "3 um"}),
    ("map.npz", {}),
    ("map.npz", {"extent": "map"}),
]


def compiled():
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("turnfill")]
    functions = [each for module in modules for each in vars(module).values()]
    return {
        (each.__name__, str(signature))
        for each in functions
        if isinstance(each, Dispatcher)
        for signature in each.signatures
    }


def compiled_late(folder):
    get_ready()
    ready, entry = compiled(), folder / "entry.npz"
    assert ready
    (folder / "profile.csv").write_text(profile_table(points=600))
    write_export(folder, "map", "map", shape=(24, 200))
    for number, (name, flags) in enumerate(PARTS):
        source = Source(name, None, str(number) * 64)
        write_entry(entry, source, *load_export(folder / name, folder, Overrides(flags)))
        write_result(folder / str(number), source, fill_and_assess(*read_entry(entry)[1:]))
    return sorted({name for name, _ in compiled() - ready})


def test_nothing_is_left_to_compile(tmp_path):
    """In a process of its own, since other tests have loaded all kinds of code into this one."""
    call, top = (
        [sys.executable, "-m", "tests.workers.test_readiness", tmp_path],
        Path(__file__).parents[2],
    )
    called = subprocess.run(call, cwd=top, capture_output=True, text=True)
    assert called.stdout == "[]\n", called.stderr


if __name__ == "__main__":
    print(compiled_late(Path(sys.argv[1])))
