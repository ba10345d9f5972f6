import json

import numpy as np
from click.testing import CliRunner

import turnfill
from turnfill_daemon.cli import simulate

SMALL = ["--rows", "4", "--columns", "100"]


def run(*arguments):
    return CliRunner().invoke(simulate.command, [*map(str, arguments), *SMALL])


def test_a_second_run_adds_other_parts_and_overwrites_none(tmp_path):
    assert run(tmp_path, "--kind", "mixed").exit_code == 0
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert sorted(path.suffix for path in before) == [".csv", *[".json"] * 3, *[".npz"] * 2]
    added = tmp_path / "simulated-0004.npz"
    assert run(tmp_path, "--count", 1).output == f"{added}\n"
    assert added.read_bytes() not in before.values()
    assert all(path.read_bytes() == content for path, content in before.items())


def test_a_rate_paces_the_parts_until_it_is_interrupted(tmp_path, monkeypatch):
    waits = []

    def wait(seconds):
        waits.append(seconds)
        if len(waits) == 5:
            raise KeyboardInterrupt

    monkeypatch.setattr(simulate.time, "sleep", wait)
    monkeypatch.setattr(simulate.time, "monotonic", lambda: 0.0)
    assert run(tmp_path, "--rate", 6).exit_code == 0
    assert waits == [0, 10, 20, 30, 40]
    assert len(list(tmp_path.glob("*.npz"))) == 4


def test_a_folder_that_cannot_be_made_is_a_wrong_call(tmp_path):
    (tmp_path / "file").touch()
    result = run(tmp_path / "file" / "inbox")
    assert result.exit_code == 2
    assert "Cannot write to" in result.output


def test_a_master_is_a_complete_trace_that_states_its_feed(tmp_path):
    master = tmp_path / "first article" / "master.csv"
    assert run(tmp_path / "inbox", "--crests-lost", "--master", master).exit_code == 0
    trace = turnfill.read(master)
    assert np.isfinite(trace.z_um).all()
    sidecar = json.loads((tmp_path / "inbox" / "simulated-0001.json").read_text())
    assert trace.header["feed"] == sidecar["feed"]


def test_a_master_overwrites_nothing_and_needs_parts_of_one_tool(tmp_path):
    (mine := tmp_path / "mine.csv").write_text("measured")
    assert "exists" in run(tmp_path, "--crests-lost", "--master", mine).output
    assert "needs --crests-lost" in run(tmp_path, "--master", tmp_path / "new.csv").output
    assert [path.read_text() for path in tmp_path.iterdir()] == ["measured"]


def test_a_scratch_and_a_tilt_darken_the_part(tmp_path):
    def lost(name, *flags):
        run(tmp_path / name, "--count", 1, "--kind", "table", *flags)
        return np.mean(
            turnfill.read(tmp_path / name / "simulated-0001.csv").intensity_variation < 6
        )

    plain = lost("plain")
    assert lost("scratched", "--scratch") > plain + 0.2
    assert lost("tilted", "--tilt", 3) > plain
