"""What every model promises, for a profile, a whole map and a trace with its neighbours."""

import json
from dataclasses import dataclass, field, replace

import numpy as np
import pytest

import turnfill
from tests.core.models.traces import DX, FEED, Trace, rms
from turnfill.simulation import Turning, chirp_profile, flank_mask, rough_surface, turned_surface


@dataclass(frozen=True)
class Case:
    """`surface` is a profile or a map, and `delivered` the part of it that a result holds."""

    surface: Trace
    model: str
    recipe: dict
    delivered: object = field(default_factory=lambda: np.s_[:])

    @property
    def trace(self):
        truth, hidden = self.surface.truth[self.delivered], self.surface.hidden[self.delivered]
        return self.surface.but(truth=truth, hidden=hidden)

    def but(self, **changes):
        return replace(self, surface=self.surface.but(**changes))

    def fill(self, **more):
        z_um, dx = self.surface.heights, self.surface.dx
        given = turnfill.Profile(z_um, dx) if z_um.ndim == 1 else turnfill.HeightMap(z_um, dx, dx)
        return turnfill.impute(given, turnfill.Recipe(**self.recipe, **more))


def profile(trace, model, **recipe):
    return Case(trace, model, {"model": model, **recipe})


def masked(truth, points_a_mark, dx=DX):
    return Trace(truth, flank_mask(truth, points_a_mark, 0.3), dx)


def chirp():
    truth, dx = chirp_profile(600)
    return masked(truth, 18, dx)


def marked(shape):
    return masked(turned_surface(shape, turning=Turning(25.0, nose_radius_um=100.0)), 21)


CASES = {
    "turned": profile(Trace.turned(500), "turned", feed=FEED),
    "restored": profile(Trace.turned(500), "turned", feed=FEED, lateral_period_limit="3 um"),
    "spectral-mixture": profile(Trace.turned(400), "spectral-mixture", feed=FEED),
    "rough": profile(Trace.rough(600), "rough"),
    "chirp": profile(chirp(), "chirp", wavelength_start="10 um", wavelength_end="100 um"),
    "turned map": Case(marked((48, 160)), "turned", {"extent": "map", "feed": "25 um"}),
    "rough map": Case(masked(rough_surface((72, 80)), 16), "rough", {"extent": "map"}),
    "blended trace": Case(marked((25, 400)), "turned", {"feed": "25 um"}, delivered=12),
}


@pytest.fixture(scope="module", params=CASES)
def filled(request):
    case = CASES[request.param]
    return case, case.trace, case.fill()


def test_valid_points_are_untouched_and_the_band_closes_on_them(filled):
    _, trace, result = filled
    for column in (result.z_um, result.mean_um, result.lower_um, result.upper_um):
        np.testing.assert_array_equal(column[~trace.hidden], trace.truth[~trace.hidden])
    assert (result.lower_um < result.upper_um)[trace.hidden].all()


def test_it_explains_most_of_the_hidden_heights_with_an_honest_band(filled):
    _, trace, result = filled
    assert trace.error(result) < 0.3 * trace.truth.std()
    assert trace.coverage(result) > 0.8
    assert rms((result.upper_um - result.mean_um)[trace.hidden]) < 6 * trace.error(result)


def test_the_fill_is_a_sample_with_no_seams(filled):
    _, trace, result = filled
    sigma = (result.upper_um - result.mean_um)[trace.hidden] / 1.96
    assert 0.5 < rms((result.z_um - result.mean_um)[trace.hidden] / sigma) < 1.6
    edges = np.diff(trace.hidden)
    assert 0.7 < rms(np.diff(result.z_um)[edges]) / rms(np.diff(trace.truth)[edges]) < 1.4


def test_it_describes_itself(filled):
    case, _, result = filled
    assert json.loads(json.dumps(result.model, allow_nan=False))["name"] == case.model
    assert result.likelihood_gain > 0.5
    assert result.check.passed


def test_only_the_seed_changes_the_sample(filled):
    case, trace, result = filled
    np.testing.assert_array_equal(case.fill().z_um, result.z_um)
    other = case.fill(seed=1)
    np.testing.assert_array_equal(other.mean_um, result.mean_um)
    assert (other.z_um != result.z_um)[trace.hidden].all()


def test_a_trace_with_no_gaps_comes_back_unchanged(filled):
    case, trace, _ = filled
    result = case.but(hidden=np.zeros_like(case.surface.hidden)).fill()
    np.testing.assert_array_equal(result.z_um, trace.truth)
    assert result.status == "ok"


@pytest.mark.parametrize(("scale", "offset", "tilt"), [(1e-3, -40.0, 0.01), (1e3, 5e3, -0.2)])
def test_the_fill_follows_the_frame(filled, scale, offset, tilt):
    case, trace, result = filled
    form = offset + tilt * result.x_um
    moved = case.but(truth=scale * case.surface.truth + form).fill()
    tolerance = 0.05 * trace.error(result)
    for column in ("z_um", "mean_um", "lower_um", "upper_um"):
        assert rms((getattr(moved, column) - form) / scale - getattr(result, column)) < tolerance
    assert moved.likelihood_gain == pytest.approx(result.likelihood_gain, abs=0.01)
    expected = result.log_likelihood_per_point - np.log(scale)
    assert moved.log_likelihood_per_point == pytest.approx(expected, abs=0.01)
