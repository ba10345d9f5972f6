import pytest

from turnfill.data.errors import RecipeError
from turnfill.recipe import Overrides, Recipe, resolve, salvage_identity
from turnfill.recipe.name_pattern import identity_in

PATTERN = "{part}/{batch}_{serial}.*"


@pytest.mark.parametrize(
    ("pattern", "path", "found"),
    [
        (PATTERN, "line/A-1/B7_0042.csv", {"part": "A-1", "batch": "B7", "serial": "0042"}),
        (PATTERN, "A/B_4_2.1.x3p", {"part": "A", "batch": "B", "serial": "4_2.1"}),
        (PATTERN, "B7_0042.csv", {}),
        (PATTERN, "A/B7-0042.csv", {}),
        ("/{part}/*", "line/A/x.csv", {}),
        ("SN{serial}_*.csv", "a/sn17_left_2.CSV", {"serial": "17"}),
        ("??(+){serial}.*", "ab(+)9.csv", {"serial": "9"}),
        ("{part}_{batch}_{serial}_{tool}_{machine}_*_*x", "_" * 250, {}),
    ],
)
def test_a_pattern_takes_its_fields_from_the_end_of_the_path(pattern, path, found):
    assert identity_in(path, pattern) == found


@pytest.mark.parametrize(
    "pattern", ["{serail}.*", "*.csv", "{part}{serial}", "{part}_{part}", "{part"]
)
def test_a_wrong_pattern_is_refused(pattern):
    with pytest.raises(RecipeError, match="name_pattern"):
        Recipe(name_pattern=pattern)


def test_the_name_gives_way_to_a_sidecar_but_not_to_a_header_or_the_folder(tmp_path):
    (tmp_path / "A").mkdir()
    (tmp_path / "turnfill.toml").write_text(f'name_pattern = "{PATTERN}"\npart = "X"\ntool = "T1"')
    (tmp_path / "A/B7_0042.json").write_text('{"batch": "B8"}')
    recipe = resolve(tmp_path / "A/B7_0042.csv", tmp_path, Overrides(), {"serial": "instrument"})
    expected = {"part": "A", "serial": "0042", "batch": "B8", "machine": None, "tool": "T1"}
    assert recipe.identity == expected
    assert recipe.origin("serial") == "name_pattern"

    (tmp_path / "A/B7_0042.json").write_text('{"batch": "B8", "fead": 1}')
    assert salvage_identity(tmp_path / "A/B7_0042.csv", tmp_path, Overrides()) == expected
    (tmp_path / "A/B7_0042.json").write_text("{")
    assert salvage_identity(tmp_path / "A/B7_0042.csv", tmp_path, Overrides())["batch"] == "B7"
