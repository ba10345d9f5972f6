"""Which of a retried part's settings are today's, and which its own."""

import tomllib
from dataclasses import asdict

import pytest

from turnfill.recipe import Overrides
from turnfill_daemon.inbox.capture import Capture, RecipeFile
from turnfill_daemon.intake.terms import terms_to_keep, with_own_terms

THEN = 'callouts = ["Ra 0,8"]\nStandard = "iso4288"\nl-filter = "8 mm"\nfeed = "1 mm"'
TODAY = 'limits.Rz = "9 µm"\nl-filter = "2 mm"\nfeed = "2 mm"\nseed = 3\ndetect_outliers = false'


def retried(tmp_path, then, code, own_flags=None, flags=None):
    files = [RecipeFile("turnfill.toml", text.encode().decode("latin-1")) for text in (then, TODAY)]
    own = Capture("", "a.csv", 0.0, True, 0, 0, 0, 0, 0, settings=files[0])
    own.overrides = own_flags and asdict(own_flags)
    keys, scratch = terms_to_keep([code]), tmp_path / "scratch.toml"
    file, flags = with_own_terms(files[1], flags or Overrides(), own, keys, scratch)
    return tomllib.loads(file.text.encode("latin-1").decode()), flags


@pytest.mark.parametrize(
    ("code", "l_filter"), [("bad_reference", "8 mm"), ("filter_does_not_fit", "2 mm")]
)
def test_the_drawing_is_its_own_but_for_a_filter_that_was_the_fault(tmp_path, code, l_filter):
    own = {"callouts": ["Ra 0,8"], "Standard": "iso4288", "l-filter": l_filter}
    todays = {"feed": "2 mm", "seed": 3, "detect_outliers": False}
    assert retried(tmp_path, THEN, code)[0] == own | todays


@pytest.mark.parametrize(
    ("then", "code"),
    [(THEN, "bad_recipe"), ('l_filter = "8 mm"', "no_unit"), ("limits = {", "worker_died")],
)
def test_a_part_with_no_sound_limits_takes_todays(tmp_path, then, code):
    assert retried(tmp_path, then, code)[0] == tomllib.loads(TODAY)


def test_limits_from_flags_are_kept_alike(tmp_path):
    then = Overrides({"feed": "1 mm"}, {"limits": "Ra=2 um"})
    today = Overrides({"z_unit": "um", "limits": {"Ra": "5 um"}})
    written, flags = retried(tmp_path, "", "no_unit", then, today)
    assert flags == Overrides({"z_unit": "um"}, {"limits": "Ra=2 um"})
    assert "limits" not in written
