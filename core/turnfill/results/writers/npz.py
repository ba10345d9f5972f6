"""surface.npz: a filled map, with the columns of profile.csv as arrays."""

from pathlib import Path

import numpy as np

from turnfill.results.result import HEIGHTS, Result

SURFACE = "surface.npz"


def write(folder: Path, result: Result) -> None:
    if result.dy_um is not None:
        arrays = {name: getattr(result, name) for name in ("x_um", *HEIGHTS, "flag")}
        y_um = result.dy_um * np.arange(len(result.flag))
        np.savez(folder / SURFACE, **arrays, y_um=y_um, dx_um=result.dx_um, dy_um=result.dy_um)
