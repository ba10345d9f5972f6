"""A map in which no row shows a crest, or a defect is dark, must not pass on what was seen."""

import numpy as np
import pytest

import turnfill
from benchmarks.map_verdicts import scanned, with_pit
from turnfill.recipe import Recipe
from turnfill.simulation import Lathe, Station, write_master
from turnfill.simulation.artefacts import with_groove
from turnfill.simulation.surfaces import PIXEL_UM

LATHE, SHAPE = Lathe(), (48, 1000)
FEED, NOSE = f"{LATHE.feed_um} um", f"{LATHE.nose_radius_um} um"


def imputed(heights, **keys):
    return turnfill.impute(heights, Recipe(**{"feed": FEED, "extent": "map"} | keys))


def codes(result):
    return {reason.code for reason in result.reasons}


def width(result, name):
    interval = result.texture[name]
    return (interval["upper"] - interval["lower"]) / interval["value"]


@pytest.fixture(scope="module")
def part():
    """The truth, what the instrument keeps of it, and the true Sz."""
    truth = LATHE.part(SHAPE, seed=3)
    whole = imputed(turnfill.HeightMap(truth, PIXEL_UM, PIXEL_UM), model="rough")
    return truth, scanned(truth, 3), whole.texture["Sz"]["value"]


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("taught")
    master = write_master(folder / "master.csv", LATHE)
    return str(turnfill.teach(master, out=folder / "tool.reference").path)


def test_crests_that_no_row_shows_leave_the_part_undecided(part):
    _, heights, sz = part
    result = imputed(heights, limits={"Sz": f"{sz / 1.1} um"})
    assert codes(result) == {"crests_unseen"}
    assert result.verdict == "undecided"
    assert width(result, "Sa") > 0.08  # all rows share the error, so it does not average out
    assert not result.unexplained_gaps


@pytest.mark.parametrize("extent", ["map", "profile"])
def test_a_stack_that_loses_its_crests_is_for_review(tmp_path, extent):
    export = Station(LATHE, (24, 1000)).export(tmp_path, "part", "stack", seed=1)
    assert "crests_unseen" in codes(imputed(turnfill.read(export.path), extent=extent))


def test_a_nose_radius_or_a_reference_decides_it(part, reference):
    _, heights, sz = part
    for keys in ({"nose_radius": NOSE}, {"reference": reference}):
        result = imputed(heights, limits={"Sz": f"{1.25 * sz} um"}, **keys)
        assert result.verdict == "pass"
        assert result.texture["Sz"]["upper"] > sz / 1.1


def test_a_prior_that_the_valleys_contradict_is_named(part, reference):
    blunt = f"{2.5 * LATHE.nose_radius_um} um"
    assert "nose_radius_mismatch" in codes(imputed(part[1], nose_radius=blunt))
    other = scanned(Lathe(nose_radius_um=1.6 * LATHE.nose_radius_um, tool=1).part(SHAPE), 0)
    assert "reference_mismatch" in codes(imputed(other, reference=reference))


def test_other_rows_may_show_the_crests_of_a_trace(part):
    truth, heights, _ = part
    z_um = np.where(np.abs(np.arange(SHAPE[0]) - SHAPE[0] // 2)[:, None] < 8, heights.z_um, truth)
    helped = imputed(turnfill.HeightMap(z_um, PIXEL_UM, PIXEL_UM), extent="profile")
    alone = imputed(turnfill.Profile(z_um[SHAPE[0] // 2], PIXEL_UM))
    assert "crests_unseen" in codes(alone) - codes(helped)
    assert width(helped, "Pt") < 0.3 * width(alone, "Pt")
    assert helped.check.coverage > 0.85


@pytest.mark.parametrize("defect", ["groove", "pit"])
def test_a_dark_defect_keeps_extreme_heights_from_passing(defect):
    radius_um = 1.5 * LATHE.nose_radius_um
    truth = Lathe(nose_radius_um=radius_um).part((96, 900), seed=5)
    valley = 400 + int(truth[48, 400:500].argmin())
    if defect == "groove":
        truth = with_groove(truth, PIXEL_UM, valley * PIXEL_UM, 3)
    else:
        truth = with_pit(truth, 48, valley, 5)
    result = imputed(
        scanned(truth, 5), nose_radius=f"{radius_um} um", limits={"Sz": "6 um", "Sa": "2 um"}
    )
    assert any(
        0 < valley * PIXEL_UM - gap.start_um < gap.length_um for gap in result.unexplained_gaps
    )
    assert result.verdict == "undecided"
