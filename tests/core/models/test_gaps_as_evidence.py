"""What the gaps themselves say: of crests that were never seen, and of what should not be dark."""

import numpy as np
import pytest
import torch
from scipy.ndimage import gaussian_filter1d

import turnfill
from tests.core.models.traces import DX, FEED, POINTS_A_MARK, Trace, codes, rms
from turnfill.models.profile import harmonics
from turnfill.models.profile.darkness import Darkness
from turnfill.models.profile.outline import EDGE_SPREAD, OutlineModel, edge_basis
from turnfill.simulation import Lathe, flank_mask, mark_mask

POSITION = np.arange(1200)
SCALLOPS = Lathe(50, 200).part(1200, seed=1)
WHOLE = Trace(SCALLOPS, np.zeros(1200, bool))


def without(*gaps, trace=WHOLE):
    hidden = trace.hidden.copy()
    for start, length in gaps:
        hidden[start : start + length] = True
    return trace.but(hidden=hidden)


def test_the_filters_basis_is_that_of_the_gpytorch_model():
    model, u = OutlineModel(80), harmonics.places(192)
    with torch.no_grad():
        prior = model.forward(torch.from_numpy(u)[:, None], depth=2.0)
    arc, modes = edge_basis(80)
    np.testing.assert_allclose(
        2 * arc, harmonics.coefficients_of(prior.mean.numpy(), 80), atol=2e-4
    )
    own = (2 * EDGE_SPREAD) ** 2 * modes.T @ modes + np.diag(model.wear_variances())
    dense = harmonics.coefficients_of(prior.covariance_matrix.numpy(), 80)
    np.testing.assert_allclose(own, harmonics.coefficients_of(dense.T, 80), atol=2e-4)


def test_autograd_finds_the_wear():
    found = []
    for wear in (0.02, 0.5):
        model, rng = OutlineModel(40), np.random.default_rng(0)
        outline = wear / 0.1 * np.sqrt(model.wear_variances()) * rng.standard_normal(40)
        design = 1000 * np.eye(40)
        model.fit_wear(design, design @ outline, np.zeros(40), np.zeros((1, 40)))
        found.append(np.sqrt(model.wear_variances().sum() / (outline @ outline)))
    assert found == pytest.approx([1, 1], abs=0.4)


def test_the_band_grows_towards_a_crest_that_was_never_seen():
    trace = WHOLE.but(hidden=np.quantile(SCALLOPS, 0.55) < SCALLOPS)
    result, told = trace.fill(feed=FEED), trace.fill(feed=FEED, nose_radius="200 um")
    assert (codes(result), codes(told)) == (["crests_unseen"], [])
    crests = np.quantile(SCALLOPS, 0.95) < SCALLOPS
    widths = [(each.upper_um - each.lower_um) for each in (result, told)]
    assert widths[0][crests].mean() > 1.5 * widths[0][trace.hidden & ~crests].mean()
    assert widths[1][crests].mean() < widths[0][crests].mean()
    assert trace.coverage(result, crests) > 0.8
    assert trace.error(told) < 0.25 * trace.linear_error()


@pytest.mark.parametrize(
    "shape",
    [
        lambda u: np.cos(2 * np.pi * u),
        lambda u: -((2 * u - 1) ** 2),
        lambda u: np.exp(-(((u - 0.5) / 0.12) ** 2)),
    ],
    ids=["sine", "ridges", "flat valleys"],
)
def test_marks_that_are_no_scallops_are_not_made_into_them(shape):
    noise = 0.01 * np.random.default_rng(0).standard_normal(1200)
    smooth = shape(POSITION / POINTS_A_MARK % 1)
    slopes = np.abs(np.gradient(smooth))
    trace = Trace(smooth + noise, slopes > np.quantile(slopes, 0.7))
    result = trace.fill(feed=FEED)
    assert trace.error(result) < 0.05 * np.ptp(smooth)
    # All marks lose the same part, so the whole trace has one error.
    assert trace.error(result) < rms((result.upper_um - result.mean_um)[trace.hidden])


def test_a_trace_shows_how_its_losses_follow_slope():
    slopes, everywhere = np.gradient(SCALLOPS), np.ones(1200, bool)
    one_flank = np.abs(slopes + 0.5 * slopes.std()) > 1.3 * slopes.std()
    dirt = np.random.default_rng(0).random(1200) < 0.3
    tilted, dirty = (
        Darkness.of(SCALLOPS, lost, everywhere, POINTS_A_MARK) for lost in (one_flank, dirt)
    )
    assert tilted.tilt > 0
    assert tilted.explained > 0.6
    assert dirty.explained < 0.05


@pytest.mark.parametrize("gaps", [[(500, 15)], [(200, 12), (610, 20), (905, 15)]])
def test_scratches_on_a_bright_part_are_unexplained_and_bar_extreme_heights(gaps):
    result = without(*gaps).fill(feed=FEED, limits={"Rt": "9 um", "Ra": "2 um"})
    found = [(gap.start_um / DX, gap.length_um / DX) for gap in result.unexplained_gaps]
    np.testing.assert_allclose(found, gaps)
    assert result.status == "ok"
    assert [result.limits[name]["verdict"] for name in ("Rt", "Ra")] == ["undecided", "pass"]


@pytest.mark.parametrize(
    "trace",
    [
        without((500, 3)),
        Trace.turned(1200),
        WHOLE.but(hidden=mark_mask(SCALLOPS, POINTS_A_MARK, 0.3)),
    ],
    ids=["a dropout", "flanks", "many whole marks"],
)
def test_a_traces_ordinary_gaps_are_explained(trace):
    assert trace.fill(feed=FEED).unexplained_gaps == ()


@pytest.mark.parametrize(
    ("key", "enough", "too_little", "code"),
    [
        ("max_gap", "24 um", "23 um", "max_gap_exceeded"),
        ("max_filled_percent", 3, 2, "too_much_filled"),
    ],
)
def test_a_recipe_may_bound_the_gaps(key, enough, too_little, code):
    trace = without((300, 20), (700, 10))
    assert codes(trace.fill(feed=FEED, **{key: enough})) == []
    assert codes(trace.fill(feed=FEED, **{key: too_little})) == [code]


@pytest.mark.parametrize("inside", [np.nan, 0, 1, 40])
def test_amplitudes_that_say_nothing_of_a_scratch_do_not_hide_it(inside):
    trace = without((500, 15))
    envelope = np.where(trace.hidden, inside, 40.0)
    profile = turnfill.Profile(trace.heights, DX, envelope_amplitude=envelope)
    assert len(turnfill.impute(profile, turnfill.Recipe(feed=FEED)).unexplained_gaps) == 1


@pytest.mark.parametrize("seed", range(3))
def test_uneven_marks_on_waviness_and_a_tilt_are_found_with_no_feed(seed):
    rng, turns = np.random.default_rng(seed), POSITION / 48
    depths = np.exp(0.35 * rng.standard_normal(26))[turns.astype(int)]
    waviness = gaussian_filter1d(rng.standard_normal(1200), 70)
    truth = depths * ((2 * (turns % 1) - 1) ** 2 - 1) + waviness / waviness.std() + 0.01 * POSITION
    truth += 0.03 * rng.standard_normal(1200)
    model = Trace(truth, flank_mask(truth - 0.01 * POSITION, 48, 0.35, seed=seed)).fill().model
    assert model["feed_um"] == pytest.approx(48 * DX, rel=0.02)
