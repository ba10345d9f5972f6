from click.testing import CliRunner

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
