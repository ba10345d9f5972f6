import numpy as np
import pytest

from tests.core.results.parts import concluded, note_codes, sharpened, values, written
from turnfill.data.errors import RecipeError
from turnfill.data.flagged import Flag
from turnfill.results.folder import read_summary
from turnfill.results.writers.dfq import dfq_bytes

X = (np.arange(6000) + 0.5) * 0.25
SINE = 2 * np.cos(2 * np.pi * X / 25)


def restored(**recipe):
    found = {"restored": sharpened(SINE), "model": {"feed_um": 25.0}}
    return concluded(SINE, dx=0.25, feed="25 um", found=found, **recipe)


def test_restored_csv_has_every_point_and_none_off_the_part(tmp_path):
    off = X > 1400
    found = {"restored": sharpened(np.where(off, np.nan, SINE))}
    result = concluded(SINE, Flag.OFF_PART * off, dx=0.25, prefilter="8 um", found=found)
    path = written(tmp_path, result) / "restored.csv"
    table = np.genfromtxt(path, delimiter=",", names=True)
    assert table.dtype.names == ("x_um", "z_um", "mean_um", "lower_um", "upper_um")
    assert table["mean_um"][~off] == pytest.approx(1.2 * SINE[~off])
    assert (table["upper_um"] - table["lower_um"])[~off] == pytest.approx(0.0392, rel=1e-3)
    assert path.read_text().endswith("\n1499.75,,,,\n")


@pytest.mark.parametrize(
    ("asked", "verdict", "rq"), [(False, "pass", 1.414), (True, "fail", 1.697)]
)
def test_the_verdict_stays_with_the_export_unless_asked(tmp_path, asked, verdict, rq):
    result = restored(lateral_period_limit="5 um", limits="Rq=1.5um", judge_restored=asked)
    summary = read_summary(written(tmp_path, result))
    assert summary["verdict"] == verdict
    assert summary["texture"]["Rq"]["value"] == pytest.approx(1.414, rel=0.01)
    assert summary["restored"]["texture"]["Rq"]["value"] == pytest.approx(1.697, rel=0.01)
    sent = dfq_bytes(summary).partition(b"K0001/1 ")[2].split()[0]
    assert float(sent) == pytest.approx(rq, rel=0.01)


def test_a_surface_that_was_not_restored_cannot_pass_as_one():
    result = concluded(SINE, dx=0.25, prefilter="8 um", limits="Pq=9um", judge_restored=True)
    assert result.verdict == "undecided" and "limit_not_judged" in note_codes(result)


@pytest.mark.parametrize(
    ("heights", "recipe"), [(SINE, {}), (np.ones((9, 9)), {"prefilter": "3um"})]
)
def test_judge_restored_needs_an_instrument_and_a_profile(heights, recipe):
    with pytest.raises(RecipeError, match="judge_restored is set, but"):
        concluded(heights, dy=1.0 if heights.ndim == 2 else None, judge_restored=True, **recipe)


@pytest.mark.parametrize("rows", [None, 130])
@pytest.mark.parametrize(
    ("s_filter", "in_all"), [(None, 8), ("2.5 um", 8), ("8 um", 8), ("12um", 12)]
)
def test_a_filtered_export_is_not_filtered_twice(rows, s_filter, in_all):
    export = SINE[:3000] * 0.5 ** (8 / 25) ** 2
    heights = export if rows is None else np.tile(export, (rows, 1))
    result = concluded(heights, dx=0.25, dy=rows and 0.25, prefilter="8 um", s_filter=s_filter)
    found = values(result)["Sq" if rows else "Pq"]
    assert found == pytest.approx(2**0.5 * 0.5 ** (in_all / 25) ** 2, rel=3e-3)


def test_the_restored_surface_gets_the_whole_s_filter():
    found = restored(prefilter="8 um", s_filter="8 um").restored.texture["Pq"]["value"]
    assert found == pytest.approx(1.2 * 2**0.5 * 0.5 ** (8 / 25) ** 2, rel=3e-3)
