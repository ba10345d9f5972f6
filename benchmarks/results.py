"""What the steps after the fit cost, beside the fit: python -m benchmarks.results"""

import tempfile
import tracemalloc
from pathlib import Path

from benchmarks.measuring import print_table, timed
from benchmarks.roughness import simulated
from turnfill.imputation.driver import fill, warm_up
from turnfill.pipeline import build_result
from turnfill.results.folder import Source, write_result
from turnfill.results.report.page import write_report

SHAPES = ((1592,), (100_000,), (1200, 1592))
HEADER = [
    "Points",
    "Samples",
    "Fit s",
    "Texture s",
    "Files s",
    "Both, MB",
    "Report s",
    "Report kB",
]


def costs(shape: tuple[int, ...]) -> list[object]:
    (part,) = simulated(1, shape)
    flagged = part.flagged(part.gappy)
    filled, fit_seconds = timed(fill, flagged, part.recipe)
    result, texture_seconds = timed(build_result, flagged, part.recipe, filled, fit_seconds)
    with tempfile.TemporaryDirectory() as out:
        folder, source = Path(out, "part"), Source("part", None, "0" * 8)
        _, write_seconds = timed(write_result, folder, source, result)
        tracemalloc.start()
        write_result(Path(out, "again"), source, build_result(flagged, part.recipe, filled, 0.0))
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        report, report_seconds = timed(write_report, folder)
        kilobytes = report.stat().st_size // 1000
    return [
        " × ".join(map(str, shape)),
        result.evaluation["samples"],
        *(fit_seconds, texture_seconds, write_seconds, megabytes, report_seconds, kilobytes),
    ]


def main() -> None:
    warm_up()
    costs(SHAPES[0])  # loads the templates and the X3P writer
    print_table("CPU time on simulated parts", HEADER, map(costs, SHAPES))


if __name__ == "__main__":
    main()
