import json
from dataclasses import asdict

import pytest

from turnfill.data.errors import RecipeError
from turnfill.loading import load_export
from turnfill.recipe import Limit, Overrides, resolve

ORIGINS = ["flag", "environment", "sidecar", "header", "line/turnfill.toml", "turnfill.toml"]
TABLE = "x_um,z_um\n0,1\n1,\n2,3\n"


@pytest.fixture
def export(tmp_path):
    path = tmp_path / "inbox" / "line" / "part.v2.csv"
    path.parent.mkdir(parents=True)
    path.write_text(TABLE)
    return path


@pytest.mark.parametrize(
    ("first", "origin"),
    list(enumerate(ORIGINS)),
)
def test_the_first_source_wins(export, first, origin):
    inbox = export.parents[1]
    given = [{"feed": f"{rank + 1} um"} if rank >= first else {} for rank in range(6)]
    export.with_suffix(".json").write_text(json.dumps(given[2]))
    export.write_text("# feed: 4 um\n" * bool(given[3]) + TABLE)
    if given[4]:
        (export.parent / "turnfill.toml").write_text('feed = "5 um"')
    (inbox / "turnfill.toml").write_text('feed = "6 um"')
    overrides = Overrides(**json.loads(json.dumps(asdict(Overrides(*given[:2])))))
    _, recipe = load_export(export, inbox, overrides)
    assert (recipe.feed, recipe.origin("feed")) == (first + 1, origin)


def test_only_the_nearest_settings_inside_the_inbox_count(export):
    inbox = export.parents[1]
    (inbox.parent / "turnfill.toml").write_text("seed = 1")
    assert resolve(export, inbox, Overrides()).seed == 0
    (inbox / "turnfill.toml").write_text("seed = 2")
    (export.parent / "turnfill.toml").write_text('form = "mean"')
    assert resolve(export, inbox, Overrides()).seed == 0


def test_limits_merge_by_parameter(export):
    (export.parent / "turnfill.toml").write_text('[limits]\nRa = "3 um"\nRz = "9 um"\nRt = "9 um"')
    export.with_suffix(".json").write_text('{"limits": {"Ra": "2 um", "Rt": null}}')
    recipe = resolve(export, export.parent, Overrides({"limits": {"Rq": "1 um"}}))
    assert recipe.limits == {"Ra": Limit(max=2), "Rq": Limit(max=1), "Rz": Limit(max=9)}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_recipes_saved_by_notepad(export, encoding):
    sidecar = '// Größe\r\n{\r\n  “Feed”: "0,05 mm",\r\n}\r\n'
    export.with_suffix(".json").write_bytes(sidecar.encode(encoding))
    (export.parent / "turnfill.toml").write_bytes('s_filter = "2,5 µm"\r\n'.encode(encoding))
    recipe = resolve(export, export.parent, Overrides())
    assert (recipe.feed, recipe.s_filter) == (50, 2.5)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("part.v2.json", '{"feed": "0.05', "not valid JSON"),
        ("part.v2.json", "", "nothing"),
        ("part.v2.json", "[1]", "no table"),
        ("part.v2.json", "[" * 100_000, "not valid JSON"),
        ("part.v2.json", '{"seed": 1, "seed": 2}', "twice"),
        ("part.v2.json", '{"operator": "A"}', "unknown key"),
        ("turnfill.toml", "feed = 0.05 mm", "not valid TOML"),
        ("turnfill.toml", "feed = 0.05", "no unit"),
    ],
    ids=range(8),
)
def test_a_wrong_recipe_names_both_files(export, name, text, cause):
    (export.parent / name).write_text(text)
    with pytest.raises(RecipeError, match=f"^line/part.v2.csv: in (line/)?{name}, .*{cause}"):
        load_export(export, export.parents[1], Overrides())


def test_a_feed_without_unit_in_the_header_is_an_error_until_overruled(export):
    export.write_text("Feed: 0.05\n" + TABLE)
    with pytest.raises(RecipeError, match=r"in the header, feed .* has no unit"):
        load_export(export, export.parent, Overrides())
    assert load_export(export, export.parent, Overrides({"feed": "1 mm"}))[1].feed == 1000


def test_a_name_that_leaves_no_room_for_a_sidecar(tmp_path):
    export = tmp_path / ("a" * 251 + ".csv")
    export.write_text(TABLE)
    assert load_export(export, tmp_path, Overrides())[0].flags.tolist() == [0, 1, 0]
