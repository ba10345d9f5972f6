import numpy as np
import pytest

import turnfill
from turnfill import HeightMap, Profile, Recipe
from turnfill.flagging.selection import flag

X = np.arange(1200) * 1.25
NOISE = np.random.default_rng(0).normal(size=1200)
FIELD = np.random.default_rng(1).normal(size=(150, 200))
TURNED = 1.5 * ((2 * (X / 50 % 1) - 1) ** 2) + 0.02 * NOISE  # Ra 0.39


def changed(z, where, value):
    z = z.copy()
    z[where] = value
    return z


def findings(z, step=1.25, **recipe):
    measurement = Profile(z, step) if z.ndim == 1 else HeightMap(z, step, step)
    reasons = flag(measurement, Recipe(**recipe)).reasons
    assert {reason.code for reason in reasons} <= {"implausible_heights"}
    return " ".join(reason.message for reason in reasons)


MISREAD = {
    "all equal": (np.full(400, 3.0), {}, "All heights are 3"),
    "an even map": (np.zeros((30, 40)), {}, "All heights"),
    "equal but for a few": (changed(np.ones(400), [3, 90], 1.5), {}, "Nine in ten"),
    "positions": (X, {}, "ramp"),
    "rounded positions": (np.round(X * 0.937, 1), {}, "ramp"),
    "positions in single precision": ((X * 0.937).astype("f4"), {}, "ramp"),
    "positions with gaps": (changed(X, slice(50, 300), np.nan), {}, "ramp"),
    "a map of positions": (np.add.outer(X[:30], 0.3 * X[:40]), {}, "ramp"),
    "a header's numbers": (np.array([120, 120, -1.1, 2.1]), {}, "only 4"),
    "a count in front": (changed(TURNED, 0, 1200), {}, "1 of the heights"),
    "marks in a map": (changed(FIELD, (7, [5, 9]), [-7001, -7002]), {}, "2 of the heights"),
    "zeros for gaps": (changed(TURNED - 0.5, NOISE > 1, 0), {}, "exactly 0"),
    "zeros for a tail": (changed(TURNED, slice(900, None), 0), {}, "exactly 0"),
    "levelled marks": (changed(TURNED, slice(50, 55), -9999 + NOISE[:5]), {}, "5 of the heights"),
    "many tilted marks": (changed(TURNED, slice(50, 90), -999 + X[:40] / 99), {}, "40 of the"),
    "metres for µm": (TURNED * 1e-6, {}, "less than on any surface"),
    "nm for µm": (TURNED * 1000, {}, "typically differ"),
    "steps in mm for µm": (TURNED, {"step": 0.00125}, "typically differ"),
    "steps in µm for mm": (TURNED, {"step": 1250}, "steps of 1250"),
    "mm for µm": (TURNED / 1000, {"limits": "Ra=0.2um"}, "limit of 0.2 µm on Ra"),
    "waves for nm": (TURNED / 577, {"limits": "Rz=1um"}, "limit of 1 µm on Rz"),
    "a limit in the wrong unit": (TURNED, {"limits": "Ra=0.4nm"}, "over a hundred times"),
}
REAL = {
    "turned": (TURNED, {"limits": "Ra=6.3um;Rz=25um"}),
    "an optical flat": (3e-4 * FIELD, {"limits": "Sa=1nm"}),
    "superpolished and tilted": (3e-5 * NOISE + 1e-3 * X, {}),
    "a flat in coarse steps": (np.round(NOISE) * 1e-3, {}),
    "a flat with dust": (3e-4 * NOISE + 3 * np.exp(-(((X - 700) / 6) ** 2)), {}),
    "a flat with a slipped fringe": (changed(3e-4 * NOISE, 70, 0.3), {}),
    "diamond-turned": (TURNED / 200, {"limits": "Ra=10nm"}),
    "a cone": (TURNED + 0.6 * X, {"limits": "Ra=0.4um"}),
    "a sphere, held to its form": (X**2 / 2e4 + 1e-3 * NOISE, {"limits": "Pt=30um"}),
    "a sine with no noise": (np.round(np.sin(2 * np.pi * X / 50), 6), {}),
    "a triangle with no noise": (np.abs(X % 50 - 25) / 10, {}),
    "a step height standard": (20.0 * (X > 700) + 1e-3 * NOISE, {}),
    "a depth standard": (-2.0 * (abs(X - 700) < 30) + 5e-4 * NOISE, {}),
    "a deep and narrow one": (-600.0 * (abs(X - 700) < 30) + 5e-3 * NOISE, {}),
    "a drawn chirp with its run-in": (np.sin(np.maximum(X - 300, 0) ** 1.3 / 50), {}),
    "a deep scratch": (changed(TURNED, slice(500, 504), -40 + NOISE[:4]), {}),
    "a bad part": (30 * TURNED, {"limits": "Ra=0.2um"}),
    "a spacing's limit": (TURNED / 10, {"limits": "Rsm=500um"}),
}


@pytest.mark.parametrize("name", MISREAD)
def test_heights_that_no_surface_gives(name):
    z, settings, finding = MISREAD[name]
    assert finding in findings(z, **settings)


@pytest.mark.parametrize("name", REAL)
def test_real_surfaces_are_left_alone(name):
    z, settings = REAL[name]
    assert not findings(z, **settings)


@pytest.mark.parametrize(("scale", "verdict"), [(1e-3, "undecided"), (1, "pass"), (1e3, "fail")])
def test_implausible_heights_never_pass_and_still_fail(scale, verdict):
    recipe = Recipe(feed="50 um", l_filter="250 um", limits="Ra=0.8um")
    result = turnfill.impute(Profile(scale * TURNED, 1.25), recipe)
    assert result.verdict == verdict
    assert ("implausible_heights" in [reason.code for reason in result.reasons]) == (scale != 1)


def test_no_public_measurement_is_implausible(public_data):
    recipe = Recipe(x_unit="um", z_unit="um")
    for folder in ("exports", "maps", "profiles"):
        for path in (public_data / folder).iterdir():
            assert not flag(turnfill.read(path, recipe), Recipe()).reasons, path.name
