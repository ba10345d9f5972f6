import numpy as np
import pytest

from tests.core.results.parts import concluded, reason_codes, values

X = np.arange(4800.0)
MARKS = np.cos(2 * np.pi * X / 140)
ARC = np.sqrt(10_000**2 - (X - 2000) ** 2)


def shaft(angle):
    """4 mm across and seen over 1.4 mm, with marks 0.93 µm deep along its radius."""
    y, x = (np.mgrid[:280, :280] - 139.5) * 5
    along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    radius = 2000 + 0.465 * np.cos(2 * np.pi * (along - 2.5) / 50)
    return np.sqrt(radius**2 - (across - 100) ** 2) + 0.002 * along


def test_a_default_cut_off_that_cuts_into_the_marks_is_for_review_until_the_remedy():
    coarse = 10 * np.cos(2 * np.pi * np.arange(3000) / 120)
    part = {"dx": 5.0, "found": {"model": {"feed_um": 600.0}}, "limits": "Ra=5.5um"}
    result = concluded(coarse, **part)
    assert (reason_codes(result), result.verdict) == (["filter_cuts_marks"], "undecided")
    assert "takes 29 % off the marks" in result.reasons[0].message
    assert 'Set l_filter = "2.5 mm"' in result.reasons[0].message
    assert concluded(coarse, **part, l_filter="2.5 mm").verdict == "fail"
    assert concluded(coarse, **part, l_filter="0.8 mm").verdict == "pass"
    assert concluded(coarse, **part | {"limits": "Ra=5.5um.."}).verdict == "undecided"
    assert concluded(coarse, **part | {"limits": "Ra=1um..3um"}).verdict == "fail"


def test_so_is_a_default_s_filter():
    fine = {"dx": 0.25, "found": {"model": {"feed_um": 5.0}}, "standard": "iso4288"}
    (reason,) = concluded(np.cos(2 * np.pi * X / 20), **fine).reasons
    assert reason.code == "filter_cuts_marks" and 'Set s_filter = "none"' in reason.message


def test_curvature_in_the_roughness_neither_fails_nor_passes_a_part():
    result = concluded(MARKS + ARC, feed="140 um", limits="Ra=0.8um")
    assert values(result)["Ra"] > 1.1
    assert (reason_codes(result), result.verdict) == (["curvature_leaks"], "undecided")
    assert 'set form to "circle"' in result.reasons[0].message


@pytest.mark.parametrize(
    "form", [ARC, -ARC + 0.05 * X, 0.01 * X], ids=["convex", "concave", "flat"]
)
def test_a_circle_comes_off_whole(form):
    result = concluded(MARKS + form, feed="140 um", form="circle", limits="Ra=0.8um")
    assert (result.status, result.verdict) == ("ok", "pass")
    assert (values(result)["Ra"], values(result)["Rz"]) == pytest.approx((2 / np.pi, 2), rel=0.02)


def test_ordinary_waviness_is_no_curvature():
    wavy = MARKS + 2 * np.cos(2 * np.pi * X / 5000)
    assert concluded(wavy, feed="140 um", limits="Ra=0.8um").verdict == "pass"


@pytest.mark.parametrize("angle", [0, 0.3, np.pi / 2])
def test_a_cylinder_comes_off_a_thin_shaft_at_any_angle(angle):
    result = concluded(shaft(angle), dx=5.0, dy=5.0, form="cylinder", limits="Sz=1.1um")
    assert result.verdict == "pass"
    assert values(result)["Sz"] == pytest.approx(0.93, rel=0.03)
    assert values(result)["Sa"] == pytest.approx(0.93 / np.pi, rel=0.02)


@pytest.mark.parametrize("recipe", [{"form": "quadratic"}, {"l_filter": "0.25 mm"}])
def test_what_another_form_leaves_of_that_shaft_is_for_review(recipe):
    result = concluded(shaft(0), dx=5.0, dy=5.0, limits="Sa=0.33um", **recipe)
    assert (reason_codes(result), result.verdict) == (["curvature_leaks"], "undecided")
    assert '"cylinder"' in result.reasons[0].message
