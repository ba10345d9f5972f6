"""Does a bad map pass, and does a good one? `benchmarks.maps` prints it.

A bad part exceeds its limit by 10 %, and a good one has 25 % of room.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import turnfill
from turnfill.data.flagged import Flagged
from turnfill.data.measurement import HeightMap
from turnfill.data.types import Floats
from turnfill.flagging.selection import flag
from turnfill.imputation.driver import fill
from turnfill.pipeline import build_result
from turnfill.recipe import Recipe
from turnfill.recipe.attachments import with_attachments
from turnfill.simulation import CREST_SPOT_UM, Interferometer, Lathe, write_master
from turnfill.simulation.artefacts import with_groove
from turnfill.simulation.surfaces import PIXEL_UM

HEADER = ["Case", "Parts", "Bad passed", "Good passed", "Intervals held", "Unexplained gaps"]
SHAPE, SEEDS, NAMES = (96, 1200), range(20, 25), ("Sa", "Sz")


def with_pit(z_um: Floats, row: int, column: int, depth_um: float) -> Floats:
    """A cone that reaches this far below the lowest valley, with walls too steep to measure."""
    rows, columns = np.indices(z_um.shape)
    return np.minimum(z_um, z_um.min() - depth_um + 0.4 * np.hypot(rows - row, columns - column))


def scanned(z_um: Floats, seed: int) -> HeightMap:
    """The heights that the virtual interferometer keeps. It loses a crest with its flanks."""
    scan = Interferometer(spot_um=CREST_SPOT_UM).scan(z_um, PIXEL_UM, seed=seed)
    lost = np.ptp(scan.intensity, axis=0) < Recipe().min_intensity_variation
    return HeightMap(np.where(lost, np.nan, z_um), PIXEL_UM, PIXEL_UM)


def outcomes(z_um: Floats, seed: int, names: tuple[str, ...], keys: dict[str, str]) -> list[float]:
    whole = turnfill.impute(
        HeightMap(z_um, PIXEL_UM, PIXEL_UM), Recipe(extent="map", model="rough")
    )
    true = {name: whole.texture[name]["value"] for name in names}
    recipe = with_attachments(Recipe(extent="map").with_source(keys, "argument"))
    flagged: Flagged = flag(scanned(z_um, seed), recipe)
    filled = fill(flagged, recipe)

    def judged(limits: dict[str, float]) -> turnfill.Result:
        stated = {"limits": {name: f"{value} um" for name, value in limits.items()}}
        return build_result(flagged, recipe.with_source(stated, "argument"), filled, 0.0)

    good = judged({name: 1.25 * value for name, value in true.items()})
    bad = [judged({name: value / 1.1}).verdict == "pass" for name, value in true.items()]
    held = [good.texture[n]["lower"] <= true[n] <= good.texture[n]["upper"] for n in names]
    shares = np.mean(bad), good.verdict == "pass", np.mean(held), bool(good.unexplained_gaps)
    return [float(share) for share in shares]


def verdict_rows() -> Iterator[list[object]]:
    found: dict[str, list[list[float]]] = {}
    for seed in SEEDS:
        lathe = Lathe(tool=seed)
        z_um, feed = lathe.part(SHAPE, seed=seed), {"feed": f"{lathe.feed_um} um"}
        row, column = np.random.default_rng(seed).uniform(0.3, 0.7, 2) * SHAPE
        with tempfile.TemporaryDirectory() as folder:
            master = write_master(Path(folder) / "master.csv", lathe, seed=seed)
            taught = turnfill.teach(master, out=Path(folder) / "tool.reference")
            cases = {
                "Feed alone": (z_um, NAMES, {}),
                "nose_radius": (z_um, NAMES, {"nose_radius": f"{lathe.nose_radius_um} um"}),
                "Twice the radius": (
                    z_um,
                    NAMES,
                    {"nose_radius": f"{2 * lathe.nose_radius_um} um"},
                ),
                "reference": (z_um, NAMES, {"reference": str(taught.path)}),
                "reference, groove": (
                    with_groove(z_um, PIXEL_UM, column * PIXEL_UM, 3),
                    ("Sz",),
                    {"reference": str(taught.path)},
                ),
                "reference, pit": (
                    with_pit(z_um, int(row), int(column), 3),
                    ("Sz",),
                    {"reference": str(taught.path)},
                ),
            }
            for name, (surface, names, keys) in cases.items():
                found.setdefault(name, []).append(outcomes(surface, seed, names, feed | keys))
    for name, rows in found.items():
        yield [name, len(rows), *(f"{share:.0%}" for share in np.mean(rows, axis=0))]
