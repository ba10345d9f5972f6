import dataclasses

import numpy as np
import pytest

import turnfill
from turnfill import pipeline
from turnfill.data.errors import FitError, RecipeError
from turnfill.simulation import flank_mask, turned_surface

TRUTH = turned_surface(800)
HIDDEN = flank_mask(TRUTH, 50 / 1.17, 0.3)
GAPPY = turnfill.Profile(np.where(HIDDEN, np.nan, TRUTH), dx_um=1.17, x0_um=100.0)


def test_a_part_is_filled_and_judged():
    recipe = turnfill.Recipe(feed="0.05 mm", limits={"Ra": "1 um"})
    result = turnfill.impute(GAPPY, recipe)
    assert isinstance(result, turnfill.Result)
    assert (result.status, result.verdict) == ("ok", "pass")
    assert result.x_um[[0, -1]] == pytest.approx([100, 100 + 799 * 1.17])
    assert (result.z_um[~HIDDEN] == TRUTH[~HIDDEN]).all()
    assert ((result.lower_um < result.upper_um) == HIDDEN).all()

    whole = turnfill.impute(turnfill.Profile(TRUTH, 1.17), recipe)
    assert (whole.z_um == TRUTH).all()
    assert whole.texture["Ra"]["lower"] == whole.texture["Ra"]["upper"]
    assert result.texture["Ra"]["lower"] < result.texture["Ra"]["upper"]
    assert result.texture["Ra"]["value"] == pytest.approx(whole.texture["Ra"]["value"], rel=0.02)


def test_a_filter_that_does_not_fit_is_refused_before_the_fit(monkeypatch):
    monkeypatch.setattr(pipeline, "fill", lambda *_: pytest.fail("the fit was started"))
    with pytest.raises(RecipeError, match="l_filter of 8 mm does not fit"):
        turnfill.impute(GAPPY, turnfill.Recipe(l_filter="8 mm"))


def test_a_fill_with_holes_is_never_a_result(monkeypatch):
    sound = pipeline.fill

    def with_holes(*arguments):
        filled = sound(*arguments)
        return dataclasses.replace(filled, draws_um=filled.draws_um * np.nan)

    monkeypatch.setattr(pipeline, "fill", with_holes)
    with pytest.raises(FitError, match="not numbers"):
        turnfill.impute(GAPPY, turnfill.Recipe(feed="0.05 mm"))


def test_a_path_in_place_of_a_measurement_says_what_to_call():
    with pytest.raises(TypeError, match=r"turnfill\.read\(path\)"):
        turnfill.impute("part.x3p")


def test_a_feed_in_the_header_applies_unless_the_recipe_has_one():
    profile = turnfill.Profile(np.sin(np.arange(300) / 4), 1.0, header={"feed": "25 um"})
    assert turnfill.impute(profile).recipe.feed == 25
    assert turnfill.impute(profile, turnfill.Recipe(feed="26 um")).recipe.feed == 26
