from dataclasses import asdict
from types import SimpleNamespace

import numpy as np
import pytest

from turnfill.data.errors import Reason
from turnfill.data.flagged import Flagged, Surroundings, TraceLocation
from turnfill.recipe import Recipe
from turnfill.results.folder import Source
from turnfill_workers.protocol.spool import spool_entry
from turnfill_workers.protocol.spool_format import (
    DamagedEntryError,
    NewerEntryError,
    read_entry,
    write_entry,
)

SOURCE = Source("sub/latin-\udce4.csv", "f" * 64, "a" * 64, "here", "sub/earlier")
RECIPE = Recipe(feed="0.05 mm", limits={"Ra": "1.6 um"})
HEIGHTS = np.array([1.0, np.nan, 1 / 3])
FLAGGED = Flagged(
    HEIGHTS,
    np.array([0, 2, 0], np.uint8),
    np.float64(1.17),
    envelope_amplitude=np.ones(3, np.float32),
    trace=TraceLocation((0.0, 1.0), (2.0, 1.0), 0.0),
    surroundings=Surroundings(np.tile(HEIGHTS, (2, 1)), 1.17, 2.0, np.ones(3, int), np.arange(3)),
    reasons=(Reason("code", "Look."),),
)


def test_an_entry_comes_back_as_it_was(tmp_path):
    write_entry(tmp_path / "entry.npz", SOURCE, FLAGGED, RECIPE)
    source, flagged, recipe = read_entry(tmp_path / "entry.npz")
    assert (source, recipe.described()) == (SOURCE, RECIPE.described())
    assert (flagged.trace, flagged.reasons) == (FLAGGED.trace, FLAGGED.reasons)
    assert flagged.flags.dtype == np.uint8
    np.testing.assert_equal(asdict(flagged), asdict(FLAGGED))
    assert [path.name for path in tmp_path.iterdir()] == ["entry.npz"]


def test_the_files_that_a_recipe_names_travel_with_it(tmp_path):
    files = {"reference": bytes(range(256)), "transfer": b""}
    named = Recipe(reference="a.reference", transfer="b.transfer").with_attachments(files)
    write_entry(tmp_path / "entry.npz", SOURCE, FLAGGED, named)
    recipe = read_entry(tmp_path / "entry.npz")[2]
    assert (recipe.attachments, recipe.described()) == (files, named.described())


def test_a_worker_refuses_a_key_that_it_does_not_know_unless_it_is_unset(tmp_path):
    def read_with(origin):
        described = RECIPE.described() | {"later": {"value": 1, "origin": origin}}
        recipe = SimpleNamespace(described=lambda: described, attachments={})
        write_entry(tmp_path / "entry.npz", SOURCE, FLAGGED, recipe)
        return read_entry(tmp_path / "entry.npz")[2]

    assert read_with("default").described() == RECIPE.described()
    with pytest.raises(NewerEntryError, match="later"):
        read_with("sidecar")


def test_a_torn_entry_is_never_taken_for_a_whole_one(tmp_path):
    path = tmp_path / "entry.npz"
    write_entry(path, SOURCE, FLAGGED, RECIPE)
    whole = path.read_bytes()
    cuts = [whole[:length] for length in range(0, len(whole) - 1, 97)]
    for torn in [*cuts, whole.replace(HEIGHTS.tobytes(), bytes(24)), bytes(len(whole))]:
        path.write_bytes(torn)
        with pytest.raises(DamagedEntryError):
            read_entry(path)


def test_a_message_cannot_name_a_file_outside_the_spool(tmp_path):
    assert spool_entry(tmp_path, "../..", "a" * 64).resolve().is_relative_to(tmp_path / ".turnfill")
    with pytest.raises(ValueError, match="not a job's key"):
        spool_entry(tmp_path, "here", "../../other")
