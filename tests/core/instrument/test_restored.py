"""The surface behind blurring optics, and what is refused."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import turnfill
from tests.core.models.traces import DX, FEED, Trace, rms
from turnfill.data.instrument import Transfer
from turnfill.models.instrument.operator import transfer_taps
from turnfill.recipe.instrument import parse_transfer
from turnfill.simulation import Interferometer, chirp_profile, flank_mask

STORED = Path(__file__).with_name("version-1.transfer")
SWEEP = {"wavelength_start": "10 um", "wavelength_end": "100 um"}


def chirp():
    truth, dx = chirp_profile(900)
    return Trace(truth, flank_mask(truth, 30 / dx, 0.25), dx)


def seen(trace):
    blurred = Interferometer(lateral_period_limit_um=12).blurred(trace.truth, trace.dx)
    return trace.but(truth=blurred + 0.003 * np.random.default_rng(0).standard_normal(len(blurred)))


TURNED = Trace.turned(share=0.25)
CASES = {
    "turned": (TURNED, {"feed": FEED}),
    "rough": (Trace.rough(), {}),
    "chirp": (chirp(), SWEEP),
}


@pytest.mark.parametrize("model", CASES)
def test_the_surface_is_restored_with_an_honest_band(model):
    trace, recipe = CASES[model]
    export = seen(trace)
    result = export.fill(model=model, lateral_period_limit="12 um", **recipe)
    restored, valid = result.restored, ~trace.hidden
    assert rms((restored.mean_um - trace.truth)[valid]) < 0.7 * rms(
        (export.truth - trace.truth)[valid]
    )
    assert np.mean((restored.lower_um < trace.truth) & (trace.truth < restored.upper_um)) > 0.85
    assert export.coverage(result) > 0.85
    np.testing.assert_array_equal(result.z_um[valid], export.truth[valid])


def test_lost_crests_are_as_unsure_restored_as_in_the_export():
    truth = TURNED.truth
    steepness = ndimage.gaussian_filter1d(np.gradient(truth) ** 2, 4)
    trace = Trace(truth, steepness > np.quantile(steepness, 0.55))
    result = trace.fill(feed=FEED, lateral_period_limit="2 um")
    widths = [
        (np.mean(each.upper_um - each.lower_um, where=trace.hidden), pq["upper"] - pq["lower"])
        for each in (result.restored, result)
        for pq in [each.texture["Pq"]]
    ]
    np.testing.assert_allclose(*widths, rtol=0.3)


def test_what_the_optics_did_not_pass_stays_open():
    whole = seen(TURNED.but(hidden=np.zeros(800, bool)))
    result = whole.fill(feed=FEED, lateral_period_limit="12 um")
    restored = result.restored
    assert np.median(restored.upper_um - restored.mean_um) > 3 * 1.96 * 0.003
    true = TURNED.but(hidden=whole.hidden).fill(feed=FEED).texture["Pq"]["value"]
    errors = [abs(each.texture["Pq"]["value"] - true) for each in (restored, result)]
    assert errors[0] < 0.3 * errors[1]


def test_a_stored_transfer_of_version_1_restores_as_its_limit_does():
    export = seen(TURNED)
    by_file = export.fill(feed=FEED, transfer=str(STORED), lateral_period_limit="30 um")
    by_limit = export.fill(feed=FEED, lateral_period_limit="12 um")
    errors = [rms(each.restored.mean_um - TURNED.truth) for each in (by_file, by_limit)]
    assert errors[0] == pytest.approx(errors[1], rel=0.1)


@pytest.mark.parametrize("dx_um", [0.3, 1.0, 3.0])
def test_taps_follow_a_transfer_that_is_no_gaussian(dx_um):
    wavelengths = np.geomspace(100, 6, 30)
    gains = (1 + 0.4 * (10 / wavelengths) ** 2) * 0.5 ** (12 / wavelengths) ** 4
    taps = transfer_taps(Transfer(tuple(wavelengths), tuple(gains)), dx_um)
    x_um = dx_um * (np.arange(len(taps)) - len(taps) // 2)
    np.testing.assert_allclose(
        np.cos(2 * np.pi * x_um / wavelengths[:, None]) @ taps, gains, atol=0.03
    )


@pytest.mark.parametrize(
    ("recipe", "words"),
    [
        ({"prefilter": "8 mm"}, "prefilter is 8000 µm, over a fifth"),
        ({"prefilter": "8 nm"}, "far below the step of 1.17 µm"),
        ({"lateral_period_limit": "0.3 mm"}, "lateral_period_limit is 300 µm"),
        ({"prefilter": "8 um", "model": "spectral-mixture"}, 'Set model = "auto"'),
    ],
)
def test_what_cannot_be_right_is_refused(recipe, words):
    with pytest.raises(turnfill.TurnfillError, match=words) as refusal:
        Trace.turned(200).fill(**recipe)
    assert refusal.value.code == "bad_instrument"


def test_a_map_is_filled_and_says_that_it_is_not_restored():
    z_um = np.random.default_rng(0).standard_normal((30, 60)).cumsum(axis=1) / 100
    z_um[10:12, 20:24] = np.nan
    recipe = turnfill.Recipe(extent="map", lateral_period_limit="5 um")
    result = turnfill.impute(turnfill.HeightMap(z_um, DX, DX), recipe)
    assert result.restored is None
    assert "not_restored" in [note["code"] for note in result.evaluation["notes"]]


def changed(**entries):
    return json.dumps(json.loads(STORED.read_text()) | entries).encode()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (STORED.read_bytes()[:200], "cut short"),
        (b"\xff\x00x_um,z_um", "no transfer function"),
        (changed(version=2), "has version 2"),
        (changed(gain=[1, 0.5]), "as many numbers"),
        (changed(gain=[None] * 10), "as many numbers"),
        (changed(wavelength_um=list(range(1, 11))), "the longest first"),
        (changed(gain=[1] * 10), "the last one below 1"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_transfer_is_refused(content, words):
    with pytest.raises(turnfill.TurnfillError, match=words) as refusal:
        parse_transfer(content, "lens.transfer")
    assert refusal.value.code == "bad_transfer"
    assert "lens.transfer" in str(refusal.value)
