"""Whole maps beside Laplace inpainting, and traces with and without their neighbouring rows.

python -m benchmarks.maps [--folder FOLDER] [--only accuracy|traces|prefilter|verdicts|speed]
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

import turnfill
from benchmarks.map_verdicts import HEADER, verdict_rows
from benchmarks.measuring import in_fresh_process, print_table, timed
from turnfill.data.fill import BAND_SIGMAS, Fill
from turnfill.data.instrument import GAUSSIAN_SIGMA
from turnfill.data.measurement import HeightMap
from turnfill.data.types import Floats, Mask
from turnfill.flagging.selection import flag
from turnfill.flagging.trace import find_trace
from turnfill.formats.names import is_export
from turnfill.imputation import driver
from turnfill.recipe import Recipe
from turnfill.simulation import Interferometer, Turning, flank_mask, rough_surface, turned_surface

PIXEL_UM, FEED_UM = 1.17, 50.0
SHAPE = (480, 640)
SIZES = ((380, 503), (1200, 1592))
TRACE_POSITIONS = (0.2, 0.35, 0.5, 0.65, 0.8)
PREFILTER_PIXELS = 7  # 8 µm, as for the published shaft
PATCH_PIXELS = 40  # of the gaps, in a map whose marks are not known


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    truth: HeightMap
    hidden: Mask
    feed: str | None = f"{FEED_UM} um"

    @property
    def measured(self) -> HeightMap:
        z_um = np.where(self.hidden, np.nan, self.truth.z_um)
        return HeightMap(z_um, self.truth.dx_um, self.truth.dy_um)


def laplace(z_um: Floats) -> Floats:
    """Each missing height becomes the mean of those next to it."""
    index = np.arange(z_um.size).reshape(z_um.shape)
    first = np.r_[index[:-1].ravel(), index[:, :-1].ravel()]
    second = np.r_[index[1:].ravel(), index[:, 1:].ravel()]
    links = sparse.coo_array((np.ones(len(first)), (first, second)), (z_um.size,) * 2)
    missing, filled = np.isnan(z_um).ravel(), np.nan_to_num(z_um).ravel()
    links = (links + links.T).tocsr()[missing]
    system = sparse.diags_array(links.sum(axis=1)) - links[:, missing]
    filled[missing] = spsolve(system.tocsc(), links @ filled)
    return filled.reshape(z_um.shape)


def turned(name: str, turning: Turning, shape: tuple[int, int], dy_um: float = PIXEL_UM) -> Case:
    z_um = turned_surface(shape, PIXEL_UM, dy_um, turning=turning)
    return Case(name, HeightMap(z_um, PIXEL_UM, dy_um), flank_mask(z_um, FEED_UM / PIXEL_UM))


def simulated_cases() -> Iterator[Case]:
    yield turned("shaft", Turning(lay_degrees=2, shaft_radius_um=15_000), SHAPE)
    yield turned("35°, oblong pixels", Turning(lay_degrees=35), SHAPE, 2 * PIXEL_UM)
    yield turned("face, 2 mm from the axis", Turning(lay_degrees=-20, faced_radius_um=2000), SHAPE)
    z_um = rough_surface(SHAPE)
    yield Case("no marks", HeightMap(z_um, PIXEL_UM, PIXEL_UM), flank_mask(z_um, 30), None)
    scan = Interferometer().scan(turned_surface((160, 640)), PIXEL_UM)
    lost = np.ptp(scan.intensity, axis=0) < Recipe().min_intensity_variation
    yield Case("virtual interferometer", HeightMap(scan.truth_um, PIXEL_UM, PIXEL_UM), lost)


def folder_cases(folder: Path) -> Iterator[Case]:
    for path in filter(is_export, sorted(folder.iterdir())):
        truth = turnfill.read(path)
        if isinstance(truth, HeightMap):
            yield Case(path.name, truth, flank_mask(truth.z_um, PATCH_PIXELS), None)


def rms(values: Floats) -> float:
    return float(np.sqrt(np.nanmean(np.square(values))))


def coverage(errors: Floats, sigmas: Floats) -> float:
    return float(np.mean((np.abs(errors) <= BAND_SIGMAS * sigmas)[np.isfinite(errors)]))


def fill_whole(case: Case) -> Fill:
    recipe = Recipe(extent="map", feed=case.feed)
    return driver.fill(flag(case.measured, recipe), recipe)


def accuracy(case: Case) -> list[object]:
    truth, hidden = case.truth.z_um, case.hidden
    fill = fill_whole(case)
    errors, edges = (fill.mean_um - truth)[hidden], np.diff(hidden)
    return [
        case.name,
        rms(errors) / rms((laplace(case.measured.z_um) - truth)[hidden]),
        coverage(errors, fill.sigma_um[hidden]),
        rms(np.diff(fill.sample())[edges]) / rms(np.diff(truth)[edges]),
        ", ".join(reason.code for reason in fill.reasons) or "ok",
    ]


def traces(case: Case) -> list[object]:
    measured, columns, seconds = case.measured, [], []
    for position in TRACE_POSITIONS:
        recipe = Recipe(feed=case.feed, trace_position=position)
        flagged = flag(measured, recipe)
        trace = find_trace(measured.z_um, measured.dx_um, measured.dy_um, position, recipe.feed)
        truth, gaps = case.truth.z_um[trace.rows, trace.columns], np.isnan(flagged.z_um)
        alone = driver.fill(replace(flagged, surroundings=None), recipe)
        helped, spent = timed(driver.fill, flagged, recipe)
        found = [alone.mean_um - truth, helped.mean_um - truth, alone.sigma_um, helped.sigma_um]
        columns.append(np.array(found)[:, gaps])
        seconds.append(spent)
    gains = [rms(trace[0]) / rms(trace[1]) for trace in columns]
    before, after, alone_um, helped_um = np.hstack(columns)
    bands = coverage(before, alone_um), coverage(after, helped_um)
    return [case.name, rms(before) / rms(after), min(gains), *bands, float(np.median(seconds))]


def prefiltered(z_um: Floats, index_um: float, dx_um: float, dy_um: float) -> Floats:
    """A Gaussian filter over the valid pixels, with its weights rescaled beside the gaps."""
    valid, sigmas = np.isfinite(z_um), GAUSSIAN_SIGMA * index_um / np.array([dy_um, dx_um])
    sums, weights = (
        ndimage.gaussian_filter(each, sigmas, mode="constant")
        for each in (np.nan_to_num(z_um), valid.astype(float))
    )
    return np.where(valid, sums / weights.clip(1e-300), np.nan)


def with_prefilter(case: Case) -> list[object]:
    steps, hidden = (case.truth.dx_um, case.truth.dy_um), case.hidden
    index_um = PREFILTER_PIXELS * steps[0]
    truth, export = (prefiltered(at.z_um, index_um, *steps) for at in (case.truth, case.measured))
    peer, row = rms((laplace(export) - truth)[hidden]), list[object]([case.name])
    for key in (None, f"{index_um} um"):
        recipe = Recipe(extent="map", feed=case.feed, prefilter=key)
        fill, seconds = timed(driver.fill, flag(HeightMap(export, *steps), recipe), recipe)
        errors = (fill.mean_um - truth)[hidden]
        row += [rms(errors) / peer, coverage(errors, fill.sigma_um[hidden]), seconds]
    return row


def side_by_side(case: Case) -> tuple[float, float]:
    """Seconds of turnfill, texture included, and of Laplace: each the better of two turns."""
    z_um = case.measured.z_um
    turns = [(timed(impute_and_forget, case)[1], timed(laplace, z_um)[1]) for _ in range(2)]
    return min(ours for ours, _ in turns), min(peer for _, peer in turns)


def impute_and_forget(case: Case) -> None:
    turnfill.impute(case.measured, Recipe(extent="map", feed=case.feed))


def speed(shape: tuple[int, int]) -> list[object]:
    case = turned("shaft", Turning(lay_degrees=2, shaft_radius_um=15_000), shape)
    ours, peer = side_by_side(case)
    megabytes = in_fresh_process(impute_and_forget, case)[2]
    return [f"{shape[0]} × {shape[1]}", ours, peer, ours / peer, megabytes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--folder", type=Path, help="also the maps in this folder")
    parser.add_argument("--only", choices=("accuracy", "traces", "prefilter", "verdicts", "speed"))
    arguments = parser.parse_args()
    driver.warm_up()
    cases = [*simulated_cases(), *(folder_cases(arguments.folder) if arguments.folder else ())]
    if arguments.only in (None, "accuracy"):
        header = ["Map", "Error / Laplace's", "Coverage", "Seam", "Status"]
        print_table("Whole maps", header, map(accuracy, cases))
    if arguments.only in (None, "traces"):
        header = ["Map", "Gain", "Least gain", "Coverage alone", "Coverage", "Seconds"]
        print_table("Traces with their neighbouring rows", header, map(traces, cases))
    if arguments.only in (None, "prefilter"):
        figures = ["Error / Laplace's", "Coverage", "Seconds"]
        header = ["Map", *figures, *(f"With the key: {figure}" for figure in figures)]
        print_table(
            "Exports that were filtered across their gaps", header, map(with_prefilter, cases)
        )
    if arguments.only in (None, "verdicts"):
        print_table("Simulated maps whose crests are lost", HEADER, verdict_rows())
    if arguments.only in (None, "speed"):
        header = ["Size", "Seconds", "Laplace", "Ratio", "Peak MB"]
        print_table("A simulated shaft with 39 % hidden", header, map(speed, SIZES))


if __name__ == "__main__":
    main()
