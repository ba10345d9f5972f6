"""Exports that a filter has run across, gaps and all."""

import numpy as np
import pytest

import turnfill
from benchmarks import paper
from benchmarks.paper_cases import s_filter, shaft
from tests.core.models.traces import DX, FEED, Trace, rms
from turnfill.models.instrument.smoothing_signs import index_of_smoothing
from turnfill.simulation import mark_mask

RAW = Trace.turned(1200)
COMPLETE = RAW.but(truth=s_filter(RAW.truth))
EXPORT = s_filter(RAW.heights)


def impute(z_um=EXPORT, **recipe):
    return turnfill.impute(turnfill.Profile(z_um, DX), turnfill.Recipe(**recipe))


def notes(result):
    return {note["code"]: note["message"] for note in result.evaluation["notes"]}


@pytest.fixture(scope="module")
def told():
    return impute(feed=FEED, prefilter="8 um")


@pytest.fixture(scope="module")
def untold():
    return impute(feed=FEED, s_filter="none")


def test_the_gaps_hold_what_the_complete_export_would(told, untold):
    assert COMPLETE.error(told) < 0.5 * COMPLETE.error(untold)
    assert COMPLETE.coverage(untold) < 0.8 < COMPLETE.coverage(told)
    assert told.status == "ok"


def test_the_valid_points_are_written_as_they_came(told):
    for column in (told.z_um, told.mean_um, told.lower_um, told.upper_um):
        np.testing.assert_array_equal(column[~RAW.hidden], EXPORT[~RAW.hidden])


@pytest.mark.parametrize("name", ["Pa", "Pq", "Pt"])
def test_the_texture_is_that_of_the_complete_export(told, name):
    true = impute(COMPLETE.truth, feed=FEED, prefilter="8 um").texture[name]["value"]
    assert told.texture[name]["value"] == pytest.approx(true, rel=0.04 if name == "Pt" else 0.01)


def test_the_surface_before_the_filter_is_restored(told):
    errors = [rms((z - RAW.truth)[~RAW.hidden]) for z in (told.restored.mean_um, EXPORT)]
    assert errors[0] < 0.3 * errors[1]


def test_a_tilt_gives_no_bias_of_its_own(told):
    tilt = 300 + 0.05 * np.arange(len(EXPORT))
    tilted = impute(s_filter(RAW.heights + tilt), feed=FEED, prefilter="8 um")
    level = (tilted.mean_um - s_filter(tilt) - COMPLETE.truth)[RAW.hidden]
    assert rms(level) < 1.15 * COMPLETE.error(told)


def test_an_export_with_few_digits_is_filled_about_as_well(told):
    rounded = impute(EXPORT.round(3), feed=FEED, prefilter="8 um")
    assert COMPLETE.error(rounded) < 1.25 * COMPLETE.error(told)
    assert COMPLETE.coverage(rounded) > 0.8


def test_the_rough_model_allows_for_it_too():
    raw = Trace.rough()
    complete, export = raw.but(truth=s_filter(raw.truth)), s_filter(raw.heights)
    told, untold = impute(export, model="rough", prefilter="8 um"), impute(export, model="rough")
    assert complete.error(told) < complete.error(untold)
    assert complete.coverage(told) > 0.85


def test_the_papers_shaft_keeps_its_band_and_its_roughness():
    case = shaft(0)
    ours, lines = (
        paper.figures_of(case, paper.methods(case)[name](case)) for name in ("turnfill", "linear")
    )
    assert ours[1] > 0.9
    assert np.abs(ours[3:]).max() < min(0.02, np.abs(lines[3:]).max())


def test_a_forgotten_prefilter_is_named_in_a_note(told, untold):
    assert "set prefilter" in notes(untold)["smoothed_across_gaps"]
    assert "smoothed_across_gaps" not in notes(told)


@pytest.mark.parametrize("z_um", [EXPORT, EXPORT.round(3), np.tile(EXPORT, (40, 1))])
def test_the_index_is_read_off_the_edges(z_um):
    assert index_of_smoothing(z_um) * DX == pytest.approx(8, rel=0.3)


@pytest.mark.parametrize(
    "z_um",
    [
        RAW.heights,
        COMPLETE.heights,
        COMPLETE.truth,
        np.where(mark_mask(RAW.truth, 50 / DX, 0.4), np.nan, COMPLETE.truth),
        RAW.heights * 0,
        np.full(5, np.nan),
    ],
    ids=["raw", "smoothed first", "no gaps", "gaps from crest to crest", "flat", "empty"],
)
def test_other_exports_show_no_such_signs(z_um):
    assert index_of_smoothing(z_um) is None
