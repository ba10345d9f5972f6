import itertools
import os
import signal
import sys

import pytest

from turnfill.data.errors import TurnfillError
from turnfill.results.writers.dfq import dfq_bytes
from turnfill_daemon.output import dfq_folder
from turnfill_daemon.output.dfq_folder import DfqFolder


@pytest.fixture
def folder(tmp_path):
    return DfqFolder(tmp_path / "dfq", tmp_path / "out")


def collect(folder):
    """As the quality system does."""
    taken = {path.name: path.read_bytes() for path in folder.folder.glob("*.dfq")}
    for name in taken:
        (folder.folder / name).unlink()
    return list(taken.values())


def is_killed_handing_over(folder, summary, lines):
    """In a process that dies after so many lines of the module."""
    if (child := os.fork()) == 0:
        left = itertools.count(lines, -1)

        def trace(frame, event, argument):
            if event == "line" and next(left) == 0:
                os.kill(os.getpid(), signal.SIGKILL)
            return trace if frame.f_code.co_filename == dfq_folder.__file__ else None

        try:
            sys.settrace(trace)
            folder.hand_over(summary)
        finally:
            os._exit(0)
    return os.WIFSIGNALED(os.waitpid(child, 0)[1])


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_kill_at_any_line_leaves_exactly_one_whole_file(line, folder):
    for lines in itertools.count():
        summary = line.add()
        was_killed = is_killed_handing_over(folder, summary, lines)
        taken = collect(folder)
        for _ in range(2):
            folder.hand_over(summary)
            taken += collect(folder)
        assert taken == [dfq_bytes(summary)] and not any(folder.folder.iterdir())
        if not was_killed:
            break
    assert lines > 10


def test_a_result_that_replaces_a_failure_has_its_own_file(line, folder):
    result = line.add(path="sub/.Maß 1:\udce9.csv")
    for summary in (result | {"status": "failed"}, result):
        folder.hand_over(summary)
    names = [f"_Ma__1__-{result['key'][:16]}-{end}.dfq" for end in ("failed", "pass")]
    assert sorted(path.name for path in folder.folder.iterdir()) == names


def test_a_folder_that_is_gone_is_not_made_anew_and_nothing_is_lost(line, folder):
    summary = line.add()
    folder.folder.rmdir()
    with pytest.raises(FileNotFoundError):
        folder.hand_over(summary)
    folder.folder.mkdir()
    folder.hand_over(summary)
    assert len(collect(folder)) == 1


def test_a_place_that_cannot_be_written_is_named_at_once(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(TurnfillError, match=r"file/dfq.*Name another --dfq"):
        DfqFolder(tmp_path / "file" / "dfq", tmp_path)
