import os

import pytest

from turnfill.data.errors import Reason
from turnfill.recipe import Overrides, Recipe
from turnfill.results.folder import Source, result_folder, write_failure
from turnfill_daemon.intake.identity import identify, place, same_content, with_header_files
from turnfill_daemon.intake.loading import load


@pytest.fixture
def inbox(tmp_path):
    (tmp_path / "inbox").mkdir()
    for name in ("a.csv", "b.csv"):
        (tmp_path / "inbox" / name).write_text("the same bytes")
    return tmp_path / "inbox"


def key(inbox, path="a.csv", station="one", **flags):
    return identify(inbox, path, station, Overrides(flags))[0]


def test_the_key_follows_station_path_bytes_and_recipe_but_not_the_time(inbox):
    keys = [key(inbox), key(inbox, "b.csv"), key(inbox, station="two"), key(inbox, seed="1")]
    os.utime(inbox / "a.csv", (0, 0))
    assert key(inbox) == keys[0]
    for name, text in [("a.csv", "other"), ("a.json", "{broken"), ("a.json", "{broken too")]:
        (inbox / name).write_text(text)
        keys.append(key(inbox))
    assert len({each[:8] for each in keys}) == len(keys)


def test_a_sidecar_is_part_of_the_content_and_the_folders_settings_are_not(inbox):
    before = key(inbox)
    (inbox / "turnfill.toml").write_text("seed = 1")
    assert key(inbox) != before
    assert same_content(key(inbox), before)
    (inbox / "a.json").write_text("{}")
    assert not same_content(key(inbox), before)


def test_the_key_covers_the_files_that_the_recipe_names(inbox):
    (inbox / "turnfill.toml").write_text('reference = "lathe.reference"')
    keys = [key(inbox), key(inbox, seed="1")]
    for text in ("one", "two"):
        (inbox / "lathe.reference").write_text(text)
        keys.append(key(inbox))
    assert len(set(keys)) == 4


def test_the_key_covers_a_file_that_only_the_header_names():
    source, recipe = Source("a.csv", None, "0" * 64), Recipe().with_header({"reference": "a"})
    keys = {
        with_header_files(source, recipe.with_attachments({"reference": content})).key
        for content in (b"one", b"two")
    }
    assert len(keys - {source.key}) == 2
    assert with_header_files(source, Recipe()) == source


def test_two_keys_with_the_same_first_digits_get_two_folders(tmp_path):
    first, second = (Source("a.csv", None, "0" * 8 + digit * 56) for digit in "12")
    write_failure(result_folder(tmp_path, first), first, [Reason("code", "Why.")])
    assert place(tmp_path, first)[2]["key"] == first.key
    moved, folder, summary = place(tmp_path, second)
    assert (folder.exists(), summary) == (False, None)
    assert same_content(moved.key, second.key)


def test_a_sidecar_that_leads_out_of_the_inbox_is_not_read(inbox):
    (inbox.parent / "private.json").write_text('{"secret": 1}')
    (inbox / "a.json").symlink_to(inbox.parent / "private.json")
    message = load(inbox, "a.csv", Overrides()).message
    assert "leads out of the inbox" in message
    assert "secret" not in message
