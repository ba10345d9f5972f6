"""Decides which names in the inbox are looked at when, and reports what comes of it."""

import heapq
import os
import threading
import time
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar

from turnfill_daemon.inbox.capture import Capture, Stage, Tail, opened
from turnfill_daemon.inbox.capturing import Capturer, Content
from turnfill_daemon.inbox.following import Context, Follower
from turnfill_daemon.inbox.tree import Tree, stem_of
from turnfill_daemon.inbox.writers import Writers
from turnfill_workers.runtime.pacing import Pace

K = TypeVar("K")
V = TypeVar("V")

UNKNOWN = 0  # as a signature, which no file has
RENAME_SECONDS = 5.0  # how long an export that has vanished may take to show under a new name
_AT_ONCE, _REMEMBERED = 200, 5000
NEWEST, _REUSED = 16, 256  # names that are looked at all the time
_HOT_SECONDS, _LEAST_PAUSE_SECONDS = 0.2, 0.005


@dataclass
class Findings:
    captures: list[Capture] = field(default_factory=list)
    gone: list[str] = field(default_factory=list)  # that had been reported
    lost: list[tuple[str, str]] = field(default_factory=list)  # that had not, with the cause


@dataclass(frozen=True)
class _Vanished:
    since: float
    path: str
    cause: str
    content: Content | None = None


class Settler:
    """Takes hints from any thread, and looks for itself."""

    def __init__(
        self,
        tree: Tree,
        capturer: Capturer,
        known: dict[str, int],
        report: Callable[[Findings], None],
        settle_seconds: float,
        sidecar_seconds: float,
    ) -> None:
        self.known = known  # the signature last reported for each path
        self.tree, self.writers, self._report = tree, Writers(tree.root), report
        waits = settle_seconds, sidecar_seconds
        self._context = Context(
            tree,
            self.writers,
            capturer,
            *waits,
            self._on_capture,
            self._on_vanished,
            self._was_reported,
        )
        self._suffixes = {path[len(stem_of(path)) :] for path in known}
        # By path: when it was seen, and whether it is new. The first scan's finds come last.
        self._hints: tuple[OrderedDict[str, tuple[float, bool]], ...] = OrderedDict(), OrderedDict()
        self._followers: dict[str, Follower] = {}
        self._looks: list[tuple[float, str]] = []  # a heap, in which only `_due` counts
        self._due: dict[str, float] = {}
        self._newest: dict[str, int] = {}  # with the time of its change
        self._reused: OrderedDict[str, None] = OrderedDict()
        self._hot_pace = Pace(_HOT_SECONDS, share=0.01)
        self._vanished: deque[_Vanished] = deque()
        self._places: OrderedDict[int, str] = OrderedDict()  # of the latest files, by inode
        self._reported: OrderedDict[str, int] = OrderedDict()  # the latest, with their mtimes
        self._followed: OrderedDict[str, float] = OrderedDict()  # the latest, and until when
        self.root_problem: str | None = None
        self._findings = Findings()
        self._lock, self._has_hints = threading.Lock(), threading.Event()
        self._is_working = False

    def resume(self, captures: Iterable[Capture]) -> None:
        """Those that the last daemon had copied, and its ledger does not have."""
        captures = list(captures)
        last = {capture.path: capture for capture in captures}
        for capture in captures:
            if capture.stage != Stage.FINAL and capture is last[capture.path]:
                self._followers[capture.path] = Follower.resuming(self._context, capture)
                self.hint([capture.path])
            else:
                self._context.capturer.remember(capture)
                self._on_capture(capture)

    def hint(self, paths: Iterable[str], at_start: float | None = None) -> None:
        """`at_start` is the time of the first scan, whose finds are the backlog."""
        with self._lock:
            for path in paths:
                hint = at_start or time.time(), at_start is None
                self._hints[at_start is not None].setdefault(path, hint)
                self._has_hints.set()

    def hint_sidecar(self, sidecar: str) -> None:
        exports = (stem_of(sidecar) + suffix for suffix in list(self._suffixes))
        self.hint([path for path in exports if path in self.known or path in self._followers])

    def note_rename(self, path: str) -> None:
        """To another name in the inbox: so it is not lost."""
        self.writers.forget(path)
        with self._lock:
            for each in [each for each in self._vanished if each.path == path][-1:]:
                self._vanished.remove(each)

    def keep_hot(self, path: str, ctime_ns: int | None = None) -> None:
        """No folder's time tells of a file that is overwritten, and a large inbox is scanned
        seldom. So the newest names, and those known to be reused, are looked at all the time."""
        with self._lock:
            if ctime_ns is None:
                _note_latest(self._reused, path, None, _REUSED)
            else:
                self._newest[path] = ctime_ns
                if len(self._newest) > NEWEST:
                    del self._newest[min(self._newest, key=self._newest.__getitem__)]

    def forget(self, path: str) -> None:
        """Has it reported again, as it is or as gone."""
        self.known[path] = UNKNOWN
        self.hint([path])

    @property
    def is_quiet(self) -> bool:
        with self._lock:
            is_waiting = not all(each.has_given_up for each in list(self._followers.values()))
            return not (any(self._hints) or is_waiting or self._vanished or self._is_working)

    def run(self) -> None:
        while True:
            pause = self._looks[0][0] - time.monotonic() if self._looks else _HOT_SECONDS
            self._has_hints.wait(0 if any(self._hints) else min(pause, _HOT_SECONDS))
            self._has_hints.clear()
            time.sleep(_LEAST_PAUSE_SECONDS if self.step() else 1.0)

    def step(self) -> bool:
        """False while the inbox is away: what it held is then neither gone nor lost."""
        self.root_problem = self.tree.root_problem()
        if self.root_problem:
            return False
        with self._lock:
            self._is_working = True
            hints = [
                each.popitem(last=False)
                for each in self._hints
                for _ in range(min(len(each), _AT_ONCE))
            ]
            hot = self._newest.keys() | self._reused.keys() if self._hot_pace.is_due else set()
            waiting = self._hints[1].keys() & hot
            hints += [(path, self._hints[1].pop(path)) for path in waiting]
        for path, (seen, is_new) in hints:
            self._look(path, seen, is_new)
        if hot:
            with self._hot_pace:
                for path in hot:
                    self._look(path, time.time(), True)
        now = time.monotonic()
        for _ in range(_AT_ONCE):
            if not self._looks or self._looks[0][0] > now:
                break
            due, path = heapq.heappop(self._looks)
            if self._due.get(path) == due:
                del self._due[path]
                self._look(path, time.time(), True)
        self._count_losses(now)
        findings, self._findings = self._findings, Findings()
        if findings.captures or findings.gone or findings.lost:
            self._report(findings)
        self._is_working = False
        return True

    def _look(self, path: str, seen: float, is_new: bool) -> None:
        follower = self._followers.get(path)
        try:
            state = self.tree.look(path)
            if state.export is None and (cause := self.tree.root_problem()):
                raise OSError(cause)
        except OSError as error:
            if follower or path not in self.known:
                follower = follower or Follower(self._context, path, seen, is_new)
                self._follow(follower, follower.on_error(error))
            return
        if follower is None and state.export is not None:
            if state.signature == self.known.get(path):
                return
            follower = Follower(self._context, path, seen, is_new)
            self._suffixes.add(path[len(stem_of(path)) :])
            if path in self.known and is_new:
                self.keep_hot(path)
            self.keep_hot(path, state.export.st_ctime_ns)
        if state.export is not None:
            _note_latest(self._places, state.export.st_ino, path, _REMEMBERED)
        if follower is None:
            # Events lag, so this closing may be that of a content that has been dealt with.
            is_late = time.monotonic() < self._followed.get(path, -RENAME_SECONDS) + RENAME_SECONDS
            if path in self.writers.closed and path not in self.known and not is_late:
                self._note_vanished(path, "it was gone as soon as it was written")
        else:
            follower.is_hot = path in self._newest or path in self._reused
            if self._follow(follower, follower.look(state)):
                return
            if state.signature not in (None, self.known.get(path)):
                self.hint([path])  # it took an earlier sidecar than the one that is there now
        if state.export is None:
            self.writers.forget(path)
            if self.known.pop(path, None) is not None:
                self._findings.gone.append(path)

    def _follow(self, follower: Follower, pause: float | None) -> bool:
        path = follower.path
        if pause is None:
            self._followers.pop(path, None)
            self._due.pop(path, None)
            _note_latest(self._followed, path, time.monotonic(), _REMEMBERED)
            return False
        self._followers[path], due = follower, time.monotonic() + pause
        if due < self._due.get(path, float("inf")):
            self._due[path] = due
            heapq.heappush(self._looks, (due, path))
        return True

    def _on_capture(self, capture: Capture) -> None:
        self.known[capture.path] = capture.signature
        if not capture.was_locked:
            _note_latest(self._reported, capture.path, capture.mtime_ns, _REMEMBERED)
        if capture.path in self._findings.gone:
            self._findings.gone.remove(capture.path)
        self._findings.captures.append(capture)

    def _was_reported(self, capture: Capture) -> bool:
        """So that only its sidecar or its rights have changed."""
        return (
            self._reported.get(capture.path) == capture.mtime_ns
            or self.known.get(capture.path) == capture.export_mark
            or self._context.capturer.has_paired(capture)
        )

    def _on_vanished(self, content: Content, cause: str) -> None:
        if content.capture.size and not self._was_reported(content.capture):
            self._note_vanished(content.capture.path, cause, content)

    def _note_vanished(self, path: str, cause: str, content: Content | None = None) -> None:
        with self._lock:
            self._vanished.append(_Vanished(time.monotonic(), path, cause, content))

    def _count_losses(self, now: float) -> None:
        due = []
        with self._lock:
            while self._vanished and now - self._vanished[0].since > RENAME_SECONDS:
                due.append(self._vanished.popleft())
        for each in due:
            if each.content is None or not self._has_new_name(each.content):
                self._findings.lost.append((each.path, each.cause))

    def _has_new_name(self, content: Content) -> bool:
        """The inode alone does not tell, since a deleted file leaves it to the next."""
        path, sample = self._places.get(content.inode, content.capture.path), content.sample
        if path == content.capture.path:
            return False
        with suppress(OSError), opened(f"{self.tree.root}/{path}") as descriptor:
            status = os.fstat(descriptor)
            if sample is not None and status.st_size >= sample.size:
                return sample.is_blank or sample == Tail.of(descriptor, sample.size)
            return status.st_mtime_ns == content.capture.mtime_ns
        return False


def _note_latest(table: OrderedDict[K, V], key: K, value: V, most: int) -> None:
    table[key] = value
    table.move_to_end(key)
    if len(table) > most:
        table.popitem(last=False)
