import json
import pickle

import pydantic
import pytest
from hypothesis import given
from hypothesis import strategies as st

from turnfill.data.errors import RecipeError
from turnfill.recipe import Limit, Recipe
from turnfill.recipe.keys import KEYS


@pytest.mark.parametrize(
    "written",
    [
        "0.05 mm",
        "50 um",
        "50 µm",
        "50μm",
        "0.05 mm/rev",
        "0,05 mm",
        "0,050 MM/U",
        "5e4 nm",
        ".05mm",
    ],
)
def test_lengths_are_read_back_in_micrometres(written):
    assert Recipe(feed=written).feed == 50


def test_inches():
    assert Recipe(feed="0.002 in").feed == Recipe(feed="0.002 ipr").feed == 50.8


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({"feed": 0.05}, '"0.05 mm"'),
        ({"feed": "50"}, '"50 um"'),
        ({"feed": "1,250 um"}, '"1.250 um" or "1250 um"'),
        ({"feed": "-1 mm"}, "positive"),
        ({"feed": "nan mm"}, "a number and a unit"),
        ({"feed": "100 mm/min"}, "one of"),
        ({"feed": True}, "a number and a unit"),
        ({"fead": "1 mm"}, "Write feed"),
        ({"model": "turnd"}, "Write turned"),
        ({"trace_position": 2}, "from 0 to 1"),
        ({"min_envelope": "3 mm"}, "Write 3"),
        ({"seed": 1.5}, "integer"),
        ({"detect_outliers": "maybe"}, "true or false"),
        ({"z_unit": "volt"}, "um"),
        ({"scan_step": "0 nm"}, "75 nm"),
        ({"spacing": "1 um", "dx_um": 1}, "Keep one"),
        ({"limits": {"Raa": "1 um"}}, "It evaluates Ra, Rq"),
        ({"limits": {"Ra": 1.6}}, '"1.6 um"'),
        ({"limits": {"Rsk": "1 um"}}, "Write 1"),
        ({"limits": {"Rsk": {"min": 1, "max": 0}}}, "Swap"),
        ({"limits": {"Ra": {"upper": "1 um"}}}, '"max"'),
        ({"limits": ["Ra"]}, '{"Ra"'),
    ],
)
def test_a_wrong_setting_says_what_to_write(settings, advice):
    with pytest.raises(RecipeError) as caught:
        Recipe(**settings)
    assert advice in caught.value.remedy


@pytest.mark.parametrize(
    "limits",
    [
        {"Ra": "1.6 um", "rsk": {"min": -1, "max": 0}},
        '{"Ra": {"max": "1600 nm"}, "Rsk": {"min": -1, "max": 0}}',
        "Ra=1,6 µm, Rsk=-1..0",
    ],
)
def test_limits(limits):
    assert Recipe(limits=limits).limits == {"Ra": Limit(max=1.6), "Rsk": Limit(-1, 0)}


def test_steps_of_a_stack_as_plain_numbers():
    recipe = Recipe(scan_step_um=-0.07, dx_um=1.17, dy_um=2)
    assert (recipe.scan_step, recipe.spacing, recipe.spacing_y) == (-0.07, 1.17, 2)


def test_a_description_restores_values_and_origins():
    recipe = Recipe(feed="0.05 mm", limits="Ra=1um").with_source({"limits": "Rsk=..0"}, "sidecar")
    described = json.loads(json.dumps(recipe.described()))
    assert described["feed"] == {"value": 50, "unit": "um", "origin": "argument"}
    assert described["limits"]["value"]["Rsk"] == {"min": None, "max": 0, "origin": "sidecar"}
    assert list(described) == list(KEYS)
    assert Recipe.from_described(described) == recipe == pickle.loads(pickle.dumps(recipe))


def test_the_header_gives_way_to_an_argument_that_equals_the_default():
    recipe = Recipe(model="auto").with_header({"model": "rough", "feed": "1 mm"})
    assert (recipe.model, recipe.feed, recipe.origin("feed")) == ("auto", 1000, "header")


def test_a_recipe_is_frozen():
    with pytest.raises(pydantic.ValidationError):
        Recipe().seed = 1


values = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text("0123456789.,-e mu=Ra{}"),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["Ra", "min", "max"]), inner),
    max_leaves=4,
)


@given(values)
def test_any_value_is_taken_or_refused_as_a_recipe_error(value):
    for key in KEYS:
        try:
            json.dumps(Recipe(**{key: value}).described(), allow_nan=False)
        except RecipeError as error:
            assert error.remedy
