import json

import pytest

from turnfill.data.errors import RecipeError
from turnfill.recipe import Limit, Overrides, Recipe, resolve
from turnfill.results.notes import recipe_notes


@pytest.mark.parametrize(
    ("written", "limits"),
    [
        (["Rz 6.3", "Ra 0,8 max"], {"Rz": Limit(max=6.3), "Ra": Limit(max=0.8)}),
        ("Rz 6,3, Ra0,8", {"Rz": Limit(max=6.3), "Ra": Limit(max=0.8)}),
        ('["Ra 0.2..0.4"]', {"Ra": Limit(0.2, 0.4)}),
        ("Ra 0.2 – 0.4 µm", {"Ra": Limit(0.2, 0.4)}),
        ("U Ra 0.4; L Ra 0.2", {"Ra": Limit(0.2, 0.4)}),
        ("Ra ≥ 0.2", {"Ra": Limit(min=0.2)}),
        ("Ramax 0.8", {"Ra": Limit(max=0.8)}),
        ("Rz 0.0063 mm; Pt 0.1 mm", {"Rz": Limit(max=6.3), "Pt": Limit(max=100)}),
        ("Rmax 8", {"Rmax": Limit(max=8)}),
        ("Rz1max 8", {"Rmax": Limit(max=8)}),
        ("Ra 32 µin", {"Ra": Limit(max=0.8128)}),
        ("Rsk −1..0", {"Rsk": Limit(-1, 0)}),
        ("Rsm 0.1..0.2 mm", {"Rsm": Limit(100, 200)}),
        ("Mr2 80 % min", {"Mr2": Limit(min=80)}),
    ],
)
def test_callouts_are_read_as_a_drawing_gives_them(written, limits):
    assert Recipe(callouts=written).limits == limits


def test_a_callout_of_the_material_ratio_gives_its_level():
    recipe = Recipe(callouts="Rmr(0,5 below 5 %) 70 % min")
    assert (recipe.limits, recipe.mr_level) == ({"Rmr": Limit(min=70)}, "0.5 um below 5 %")


@pytest.mark.parametrize(
    ("written", "said"),
    [
        ({"callouts": "Ra-0.8"}, "is negative"),
        ({"callouts": "Ra 0.8; Ra 1.6"}, "twice"),
        ({"callouts": "L Ra 0.8 max"}, "contradicts itself"),
        ({"callouts": "Rmr(0.5) 70"}, "which side"),
        ({"callouts": "Rz 6.3 T16%"}, "cannot be read"),
        ({"callouts": "0.0025-0.8/Rz 6.3"}, "Give a cut-off as l_filter"),
        ({"callouts": "Rsm 0.1"}, "has no unit"),
        ({"callouts": [6.3]}, "no list of texts"),
        ({"callouts": "Ra 0.8", "limits": "Ra=1um"}, "given twice"),
        ({"callouts": "Ra 0.8 mm"}, 'Write "0.8 um" if you meant that'),
        ({"limits": {"Ra": "0.8 mm"}}, 'Write "0.8 um" if you meant that'),
        ({"limits": {"Ra": "0.025 mm"}}, 'or "25 um" if it is so large'),
        ({"limits": {"Rz": "0.1 mm"}}, 'Write "0.1 um" if you meant that'),
        ({"limits": {"Ra": 0.8}}, r'such as "0.8 um"\.$'),
        ({"limits": {"Rx": "3 um"}}, r"does not evaluate\. It evaluates Ra, "),
        ({"Ra": "0.8 um"}, "Put it under limits"),
        ({"uncertainty": {"Ra": "-0.02 um"}}, "is negative"),
        ({"standard": "asme"}, "iso21920, iso4288"),
    ],
)
def test_what_could_be_misread_is_refused_with_a_remedy(written, said):
    with pytest.raises(RecipeError, match=said):
        Recipe(**written)


def test_a_standard_may_be_named_as_in_a_title_block():
    assert Recipe(standard="DIN EN ISO 21920-3:2022").standard == "iso21920"


def resolved(tmp_path, sidecar):
    (tmp_path / "turnfill.toml").write_text(
        'standard = "iso21920"\ncallouts = ["Ra 32 uin", "Rz 6.3"]\nuncertainty.Ra = "0.02 um"'
    )
    (tmp_path / "a.json").write_text(json.dumps(sidecar))
    recipe = resolve(tmp_path / "a.csv", tmp_path, Overrides())
    # As a worker gets it.
    return Recipe.from_described(json.loads(json.dumps(recipe.described())))


def test_callouts_merge_by_parameter_and_reach_the_worker_whole(tmp_path):
    recipe = resolved(tmp_path, {"callouts": ["Rz 4"]})
    assert recipe.limits == {"Ra": Limit(max=0.8128), "Rz": Limit(max=4)}
    assert set(recipe.callouts) == {"Ra 32 uin", "Rz 4"}
    assert (recipe.limits["Ra"].shown_in, recipe.uncertainty) == ("uin", {"Ra": 0.02})


@pytest.mark.parametrize(
    ("sidecar", "said"),
    [
        ({"callouts": "Rz 4", "serial": "7"}, None),
        ({"callouts": "Rz 10"}, "loosened the folder's limit on Rz, which is at most 6.3 µm"),
        ({"limits": {"Rz": None}}, "dropped the folder's limit on Rz"),
        ({"uncertainty": {"Ra": "0 um"}}, "loosened the folder's guard band of 0.02 µm on Ra"),
        ({"standard": "iso4288"}, "overruled the folder's standard"),
        ({"sections": 1}, "set sections, which the folder leaves to its standard"),
        ({"l_filter": "0.08 mm"}, "set l_filter, which the folder leaves to its standard"),
    ],
)
def test_a_sidecar_that_eases_the_folders_terms_is_noted(tmp_path, sidecar, said):
    notes = list(recipe_notes(resolved(tmp_path, sidecar), ("Ra", "Rz")))
    assert [note.code for note in notes] == ["limits_loosened"] * bool(said)
    assert all(f"The sidecar has {said}" in note.message for note in notes)


def test_a_name_that_does_not_fit_the_pattern_is_noted(tmp_path):
    (note,) = recipe_notes(resolved(tmp_path, {"name_pattern": "{batch}_{serial}.*"}), ("Ra", "Rz"))
    assert note.code == "name_not_matched" and "batch, serial" in note.message
