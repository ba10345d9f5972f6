"""Values that others worked out: a commercial program's report, and a separate evaluation."""

import numpy as np
import pytest

import turnfill
from tests.core.results.parts import concluded, values
from turnfill.data.form import fit_form
from turnfill.texture.filters import ProfileFilter
from turnfill.texture.material_ratio import core_parameters
from turnfill.texture.robust import valley_suppressed_line

# TalyProfile's report of the trace WS_8-4 in SvenPaterson/SurfaceFinish, at a cut-off of 0.8 mm.
HEIGHTS = {"Ra": 0.260, "Rq": 0.341, "Rz": 2.19, "Rp": 0.521, "Rv": 1.66, "Rt": 2.70, "Rsk": -1.35}
CORE = {"Rk": 0.689, "Rpk": 0.111, "Rvk": 0.601, "Mr1": 5.58, "Mr2": 82.3}


@pytest.fixture(scope="module")
def trace(public_data):
    return turnfill.read(public_data / "exports" / "WS_8-4.x3p")


def test_a_commercial_report(trace):
    recipe = {"standard": "iso4288", "l_filter": "0.8 mm", "s_filter": "none"}
    found = values(concluded(trace.z_um, dx=trace.dx_um, found={"model": {}}, **recipe))
    assert {name: found[name] for name in HEIGHTS} == pytest.approx(HEIGHTS, rel=0.005)
    assert found["Rmr"] == pytest.approx(71.0, abs=1)
    for name in ("Rk", "Rvk", "Mr2"):
        assert found[name] == pytest.approx(CORE[name], rel=0.02)


def test_its_whole_core_family_is_met_without_a_cut_off_at_each_end(trace):
    """Rpk and Mr1 rest on a few peaks, so they depend on the stretch that is evaluated."""
    heights, nesting = (trace.z_um - fit_form(trace.z_um, 1))[None], 800 / trace.dx_um
    heights -= valley_suppressed_line(heights, ProfileFilter(heights.size, nesting))
    found = core_parameters(np.sort(heights[:, round(nesting) : -round(nesting)]))
    assert np.ravel(list(found.values())) == pytest.approx(list(CORE.values()), rel=0.015)


@pytest.mark.parametrize(
    ("name", "recipe", "verdict", "expected"),
    [
        ("chatter", {"feed": "0.125 mm", "callouts": "Rz 6.3"}, "fail", {"Rz": 6.85, "Rmax": 6.94}),
        ("coarse_marks", {"callouts": "Ra 6.3"}, "fail", {"Ra": 7.21}),
        (
            "radius_10mm",
            {"callouts": "Ra 0.8", "form": "circle"},
            "pass",
            {"Ra": 0.526, "Rz": 2.08},
        ),
        ("noisy", {"feed": "0.05 mm", "standard": "iso4288"}, None, {"Rz": 0.428, "Rdq": 0.029}),
        (
            "scratch_true",
            {"feed": "50um", "standard": None, "limits": "Rt=4um"},
            "fail",
            {"Rt": 6.66},
        ),
    ],
)
def test_simulated_parts_with_callouts(public_data, name, recipe, verdict, expected):
    profile = turnfill.read(public_data / "callouts" / f"{name}.csv")
    result = turnfill.impute(profile, turnfill.Recipe(**{"standard": "iso21920"} | recipe))
    assert (result.status, result.verdict) == ("ok", verdict)
    assert {key: values(result)[key] for key in expected} == pytest.approx(expected, 0.006, 5e-4)


def test_a_scratch_that_was_not_measured_does_not_pass(public_data):
    profile = turnfill.read(public_data / "callouts" / "scratch_unmeasured.csv")
    result = turnfill.impute(profile, turnfill.Recipe(feed="50 um", limits="Rt=4um"))
    assert (result.verdict, result.limits["Rt"]["withheld"]) == ("undecided", "unexplained_gaps")
