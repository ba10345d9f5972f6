"""Coverage-guided fuzzing of the parsers, which needs `pip install atheris`:

    python -m tests.core.formats.fuzz CORPUS -max_total_time=600

It stops at a crash, at a file that takes 10 s or 1 GB, and at a fault in the reader of tables.
"""

import sys
import tempfile
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["turnfill.formats"]):
    import turnfill.formats.instruments.gsf
    import turnfill.formats.instruments.mahr
    import turnfill.formats.instruments.nms
    import turnfill.formats.instruments.sdf
    import turnfill.formats.instruments.smd
    import turnfill.formats.instruments.spip
    import turnfill.formats.instruments.sur
    import turnfill.formats.instruments.tmd
    import turnfill.formats.instruments.wyko
    import turnfill.formats.named_arrays
    import turnfill.formats.registry

from tests.core.formats.layouts import Layout
from tests.core.formats.test_bad_files import SAMPLES, sample
from tests.core.formats.test_layouts import MAPS, PROFILES
from turnfill.data.errors import ExportError
from turnfill.flagging.plausibility import implausible_heights

RECIPE = turnfill.Recipe(x_unit="um", z_unit="um", spacing="1 um")


def write_corpus(folder):
    folder.mkdir(exist_ok=True)
    contents = [Layout(np.random.default_rng(seed)).content()[:2500] for seed in range(60)]
    contents += [text.encode() for text, _ in (*MAPS.values(), *PROFILES.values())]
    for number, content in enumerate([*contents, *map(sample, SAMPLES)]):
        if not content.startswith(b"PK"):  # a checksum turns down every change to an archive
            (folder / f"seed-{number}").write_bytes(content)


def read(path, content):
    path.write_bytes(content)
    try:
        z_um = turnfill.read(path, RECIPE).z_um
    except ExportError as error:
        if "this table file" in error.cause or isinstance(error.__cause__, MemoryError):
            raise
    else:
        implausible_heights(z_um, (1.0,) * z_um.ndim, RECIPE)


if __name__ == "__main__":
    write_corpus(Path(sys.argv[1]))
    with tempfile.TemporaryDirectory() as scratch:
        limits = ["-timeout=10", "-rss_limit_mb=1000", "-max_len=6000"]
        atheris.Setup([*sys.argv, *limits], lambda content: read(Path(scratch, "part"), content))
        atheris.Fuzz()
