import dataclasses
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.core.results.parts import SOURCE, concluded, turned_result, written
from turnfill.data.errors import Reason, TurnfillError
from turnfill.data.flagged import Flag
from turnfill.loading import read
from turnfill.recipe import Recipe
from turnfill.results.folder import read_summary, result_folder, write_failure, write_result
from turnfill.results.report.page import write_report
from turnfill.results.result import HEIGHTS
from turnfill.results.writers import csv

BROKEN = [Reason("empty", "The file is empty. Export it again.")]
PROFILE_FILES = ["profile.csv", "profile.x3p", "result.json"]


@pytest.fixture(scope="module")
def result():
    return turned_result(limits={"Ra": "1.6 um"})


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_result_json_says_what_the_result_does(tmp_path, result):
    source = dataclasses.replace(SOURCE, supersedes="line 1/part.csv-00000000")
    folder = result_folder(tmp_path, source)
    summary = write_result(folder, source, result)
    assert folder == tmp_path / "line 1" / "part.csv-01234567"
    assert names(folder) == PROFILE_FILES
    assert summary == json.loads((folder / "result.json").read_text(), parse_constant=pytest.fail)
    expected = {
        "format": 1,
        "source": "line 1/part.csv",
        "key": SOURCE.key,
        "station": "lathe",
        "supersedes": "line 1/part.csv-00000000",
        "status": "ok",
        "verdict": "pass",
        "texture": result.texture,
        "model": {"name": "turned", "feed_um": 50.5, "weights": [1, 1]},
    }
    assert {key: summary[key] for key in expected} == expected
    assert summary["check"]["coverage"] == 0.95
    assert summary["recipe"]["l_filter"] == {"value": 250, "unit": "um", "origin": "default"}


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_valid_heights_come_back_to_the_last_digit(tmp_path, dtype):
    truth = (1e4 + np.random.default_rng(0).standard_normal(300) / 3).astype(dtype)
    flags = np.zeros(300)
    flags[50:60], flags[-5:] = Flag.LOW_ENVELOPE, Flag.OFF_PART
    folder = written(tmp_path, concluded(truth, flags, dx=0.1))
    table = np.genfromtxt(folder / "profile.csv", delimiter=",", names=True)
    assert table.dtype.names == ("x_um", "z_um", "mean_um", "lower_um", "upper_um", "flag")
    for column in table.dtype.names[1:5]:
        assert (table[column][flags == 0] == truth[flags == 0]).all()
    assert table["upper_um"][50:60] - table["lower_um"][50:60] == pytest.approx(0.196, rel=1e-3)
    assert (table["z_um"][50:60] != table["mean_um"][50:60]).all()
    assert (folder / "profile.csv").read_text().endswith("\n29.9,,,,,5\n")


def test_a_map_is_written_as_arrays_and_as_x3p(tmp_path):
    result = turned_result((40, 120), draws=10)
    folder = written(tmp_path, result)
    assert names(folder) == ["result.json", "surface.npz", "surface.x3p"]
    with np.load(folder / "surface.npz") as stored:
        for name in (*HEIGHTS, "x_um", "flag", "dx_um", "dy_um"):
            np.testing.assert_array_equal(stored[name], getattr(result, name))
    np.testing.assert_allclose(read(folder / "surface.x3p").z_um, result.z_um, atol=1e-9)


@pytest.mark.parametrize(
    "name",
    ["Maß Übung 1.csv", "x" * 246 + ".csv", "ä" * 125 + ".csv", os.fsdecode(b"caf\xe9.csv")],
    ids=["umlauts", "long", "long in bytes", "not UTF-8"],
)
def test_any_file_name_gets_a_folder_and_a_report(tmp_path, result, name):
    folder = written(tmp_path, result, dataclasses.replace(SOURCE, path_relative_to_inbox=name))
    assert folder.name.startswith(name[:100]) and folder.name.endswith("-01234567")
    assert read_summary(folder)["source"] == name
    assert name[:3] in write_report(folder).read_text()


@pytest.mark.parametrize("path", ["../part.csv", "/part.csv", ""])
def test_no_folder_lies_outside_out(tmp_path, path):
    with pytest.raises(ValueError, match="inside the inbox"):
        result_folder(tmp_path, dataclasses.replace(SOURCE, path_relative_to_inbox=path))


def test_a_failure_has_the_same_keys_and_never_passes(tmp_path, result):
    failure = write_failure(tmp_path / "a-01234567", SOURCE, BROKEN, Recipe(limits={"Ra": "1 um"}))
    assert list(failure) == list(read_summary(written(tmp_path, result)))
    assert (failure["status"], failure["verdict"]) == ("failed", "undecided")
    assert failure["reasons"] == [dataclasses.asdict(BROKEN[0])]


def test_a_result_replaces_a_failure_and_then_stands(tmp_path, result):
    folder = result_folder(tmp_path, SOURCE)
    write_failure(folder, SOURCE, BROKEN)
    write_report(folder)
    first = write_result(folder, SOURCE, result)
    assert names(folder) == PROFILE_FILES
    assert first["status"] == "ok"
    assert write_failure(folder, SOURCE, BROKEN) == first
    assert write_result(folder, SOURCE, dataclasses.replace(result, fit_seconds=9)) == first
    assert names(folder.parent) == [folder.name]


def test_writers_that_race_agree_on_one_result(tmp_path, result):
    for attempt in range(10):
        folder = result_folder(tmp_path / str(attempt), SOURCE)
        results = [dataclasses.replace(result, fit_seconds=writer) for writer in range(4)]
        with ThreadPoolExecutor(4) as pool:
            answers = list(pool.map(write_result, [folder] * 4, [SOURCE] * 4, results))
        assert answers == [read_summary(folder)] * 4
        assert names(folder) == PROFILE_FILES
        assert names(folder.parent) == [folder.name]


def test_a_full_disk_leaves_nothing_behind(tmp_path, result, monkeypatch):
    def fill_the_disk(folder, result):
        (folder / "profile.csv").write_text("x_um")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(csv, "write", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        written(tmp_path, result)
    assert names(tmp_path / "line 1") == []


def test_what_a_killed_writer_left_is_no_result_and_is_cleared(tmp_path, result):
    folder = result_folder(tmp_path, SOURCE)
    killed = (
        "import os, sys, pathlib; from turnfill.results.folder import Source, write_failure;"
        "os.fsync = lambda _: os._exit(9);"
        "write_failure(pathlib.Path(sys.argv[1]), Source('a', None, 'k'), [])"
    )
    assert subprocess.run([sys.executable, "-c", killed, folder]).returncode == 9
    assert names(folder.parent) and not list(tmp_path.rglob("result.json"))
    written(tmp_path, result)
    assert names(folder.parent) == [folder.name]


def test_a_newer_format_is_neither_misread_nor_replaced(tmp_path):
    (tmp_path / "result.json").write_text('{"format": 2, "status": "failed"}')
    with pytest.raises(TurnfillError, match="Upgrade turnfill"):
        write_failure(tmp_path, SOURCE, BROKEN)


def test_the_daemons_side_stays_light(tmp_path):
    script = (
        "import sys, pathlib; from turnfill.results import folder;"
        "from turnfill.results.report import page; from turnfill.results.writers import dfq;"
        "path = pathlib.Path(sys.argv[1]);"
        "dfq.dfq_bytes(folder.write_failure(path, folder.Source('a', None, 'k'), []));"
        "page.write_report(path);"
        "print(*{'numpy', 'scipy', 'torch', 'matplotlib'} & sys.modules.keys())"
    )
    assert not subprocess.check_output([sys.executable, "-c", script, tmp_path / "a"]).strip()
