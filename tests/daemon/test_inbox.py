"""Scanning and settling, on real files and a clock that the test moves."""

import os
import time
from types import SimpleNamespace

import pytest

from turnfill_daemon.inbox import following, settling
from turnfill_daemon.inbox.following import OPEN_SECONDS
from turnfill_daemon.inbox.tree import Tree
from turnfill_daemon.inbox.watcher import Watcher
from turnfill_daemon.settings import Settings


class Watched:
    def __init__(self, root, state):
        self.root, self.now, self.settled, self.gone, self.lost = root, 0.0, [], [], []
        self.settings = Settings(root, root / "out", state, "here", poll=True)
        self.start()

    def start(self):
        """As a daemon does whose ledger has none of the copies."""
        self.watcher = Watcher(self.settings, {}, {}, (), self.report)
        self.settler, self.scanner = self.watcher.settler, self.watcher.scanner

    def report(self, findings):
        self.settled += findings.captures
        self.gone += findings.gone
        self.lost += [path for path, _ in findings.lost]

    def after(self, seconds):
        """The paths that settle in that time."""
        self.settled.clear()
        self.settler.step()
        self.now += seconds
        self.settler.step()
        return [each.path for each in self.settled]

    def write(self, name, text, mode="w"):
        with (self.root / name).open(mode) as file:
            file.write(text)
        self.settler.hint([name])

    def copies(self):
        return [self.watcher.secured.copy_of(each.copy).read_text() for each in self.settled]


@pytest.fixture
def watched(tmp_path, tmp_path_factory, monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: watched.now, time=time.time)
    for module in (settling, following):
        monkeypatch.setattr(module, "time", clock)
    watched = Watched(tmp_path, tmp_path_factory.mktemp("state"))
    return watched


def test_an_old_file_found_at_the_start_has_to_settle_too(watched):
    (watched.root / "old.csv").write_text("1")
    os.utime(watched.root / "old.csv", (0, 0))
    watched.scanner.scan()
    assert watched.after(0.9) == []
    assert watched.after(0.2) == ["old.csv"]
    assert not watched.settled[0].is_new
    assert watched.settler.is_quiet


@pytest.mark.parametrize("changed", ["part.csv", "part.json"])
def test_a_change_with_no_event_starts_the_wait_anew(watched, changed):
    (watched.root / "part.csv").write_text("1")
    watched.settler.hint(["part.csv"])
    assert watched.after(0.9) == []
    (watched.root / changed).write_text("12")
    assert watched.after(0.9) == []
    assert watched.after(1.1) == ["part.csv"]
    watched.scanner.scan()
    assert watched.after(2) == []


def test_a_file_that_is_deleted_before_it_has_settled_is_lost(watched):
    watched.write("part.csv", "a copy that was broken off")
    watched.after(0.5)
    (watched.root / "part.csv").unlink()
    watched.settler.hint(["part.csv"])
    assert watched.after(0.1) + watched.after(1) + watched.after(9) == watched.gone == []
    assert (watched.lost, len(watched.watcher.secured)) == (["part.csv"], 0)
    assert watched.settler.is_quiet


def test_a_file_that_is_renamed_early_is_one_part(watched):
    watched.write("first.csv", "content")
    watched.after(0.1)
    (watched.root / "first.csv").rename(watched.root / "second.csv")
    watched.settler.hint(["first.csv", "second.csv"])
    assert watched.after(2) + watched.after(9) == ["second.csv"]
    assert watched.lost == []


@pytest.mark.parametrize(("mode", "text"), [("a", ", and more"), ("w", "a start, and more")])
def test_a_writer_that_closes_after_each_piece_makes_one_part(watched, mode, text):
    watched.write("part.csv", "a start")
    assert watched.after(0.1) == []
    watched.write("part.csv", text, mode)
    assert watched.after(2) == ["part.csv"]
    assert (watched.copies(), len(watched.watcher.secured)) == (["a start, and more"], 1)


def test_a_copy_outlasts_a_kill_and_is_doubted_if_it_had_not_settled(watched):
    watched.write("part.csv", "the first")
    assert watched.after(0.1) == []
    (watched.root / "part.csv").write_text("and the second")
    watched.start()
    watched.after(2)
    assert watched.copies() == ["the first", "and the second"]
    assert [bool(each.doubt) for each in watched.settled] == [True, False]


def test_a_writer_that_never_closes_is_not_waited_for_for_ever(watched):
    with (watched.root / "part.csv").open("w") as file:
        print("1", file=file, flush=True)
        watched.scanner.scan()
        assert watched.after(OPEN_SECONDS - 1) == []
        assert watched.after(2) == ["part.csv"]
    assert "held it open" in watched.settled[0].doubt


def test_an_export_that_a_scan_finds_after_an_edit_keeps_the_earlier_settings(watched):
    (watched.root / "turnfill.toml").write_text("seed = 1")
    watched.scanner.scan()
    for name, text in [("a.csv", "1"), ("turnfill.toml", "seed = 2"), ("b.csv", "2")]:
        time.sleep(0.02)  # a tick of the file system's clock
        (watched.root / name).write_text(text)
    watched.scanner.scan()
    watched.after(2)
    in_force = {each.path: each.settings.text for each in watched.settled}
    assert in_force == {"a.csv": "seed = 1", "b.csv": "seed = 2"}


def test_an_edit_while_no_daemon_runs_holds_only_for_the_exports_after_it(watched):
    (watched.root / "turnfill.toml").write_text("seed = 1")
    watched.scanner.scan()
    for name, text in [("a.csv", "1"), ("turnfill.toml", "seed = 2"), ("b.csv", "2")]:
        time.sleep(0.02)
        (watched.root / name).write_text(text)
    watched.start()
    watched.scanner.scan()
    watched.after(2)
    in_force = {each.path: each.settings.text for each in watched.settled}
    assert in_force == {"a.csv": "seed = 1", "b.csv": "seed = 2"}


def test_a_glance_finds_new_files_and_a_scan_those_that_are_gone(watched):
    (watched.root / "first.csv").write_text("1")
    os.utime(watched.root, (0, 0))
    watched.scanner.scan()
    watched.after(2)
    (watched.root / "a/b").mkdir(parents=True)
    (watched.root / "first.csv").rename(watched.root / "a/b/moved.csv")
    watched.scanner.glance()
    assert watched.after(2) == ["a/b/moved.csv"]
    assert watched.settled[0].is_new
    watched.scanner.scan()
    assert (watched.after(2), watched.gone) == ([], ["first.csv"])


def test_results_of_any_run_are_no_exports(tmp_path):
    taken = ["lot-20240101/a.csv", "z.csv"]
    others = ["out/a.csv", "earlier/.turnfill/state", "earlier/summary.csv", ".git/a.csv"]
    others += ["z.csv-0123abcd/result.json", "z.csv-0123abcd/profile.csv"]
    for name in taken + others:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("1")
    (tmp_path / "inside.csv").symlink_to("z.csv")
    (tmp_path / "loop.csv").symlink_to("loop.csv")
    tree = Tree(tmp_path, tmp_path / "out")
    assert sorted(tree.exports()) == ["inside.csv", *taken]
    assert [name for name in taken + others if tree.admits(name)] == taken
