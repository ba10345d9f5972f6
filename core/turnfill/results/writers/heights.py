"""The files that hold a result's heights: profile.csv or surface.npz, and the X3P."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from turnfill.data.fill import filled_points
from turnfill.data.flagged import Flag
from turnfill.data.types import Floats
from turnfill.results.result import Result

PROFILE, SURFACE = "profile.csv", "surface.npz"
_HEIGHTS = ("z_um", "mean_um", "lower_um", "upper_um")
COLUMNS = ("x_um", *_HEIGHTS, "flag")


def write_heights(folder: Path, result: Result) -> None:
    # Imported here so that the reports, which only read, do not load the instrument formats.
    from turnfill.results.writers.x3p import write_x3p

    if result.dy_um is None:
        name = PROFILE
        with (folder / name).open("w", encoding="ascii", newline="") as table:
            table.writelines(_lines(result))
    else:
        name = SURFACE
        arrays = {column: getattr(result, column) for column in COLUMNS}
        y_um = result.dy_um * np.arange(len(result.flag))
        np.savez(folder / name, **arrays, y_um=y_um, dx_um=result.dx_um, dy_um=result.dy_um)
    imputed = int(filled_points(result.flag).sum())
    write_x3p((folder / name).with_suffix(".x3p"), result.z_um, result.dx_um, result.dy_um, imputed)


def _lines(result: Result) -> Iterator[str]:
    """repr is the shortest text that reads back as the same number."""
    yield ",".join(COLUMNS) + "\n"
    columns = (getattr(result, column).tolist() for column in COLUMNS)
    valid, off_part = int(Flag.VALID), int(Flag.OFF_PART)
    for x, z, mean, lower, upper, flag in zip(*columns, strict=True):
        if flag == valid:
            heights = f"{z!r}," * 4
        elif flag == off_part:
            heights = ",,,,"
        else:
            heights = f"{z!r},{mean!r},{lower!r},{upper!r},"
        yield f"{x:.12g},{heights}{flag}\n"


def read_profile(folder: Path) -> dict[str, Floats]:
    header, _, rows = (folder / PROFILE).read_text(encoding="ascii").partition("\n")
    lines = rows.replace(",,,,,", ",nan,nan,nan,nan,").splitlines()
    table = np.loadtxt(lines, delimiter=",", ndmin=2)
    return dict(zip(header.split(","), table.T, strict=True))
