"""Follows one name in the inbox while it changes, and hands on each content that was complete.

A content is complete once it has stayed unchanged for the settling time, or once its writer has
closed it and then replaced it or moved it away. For the second case it is copied at its closing.
That copy is dropped if the writer only went on.
"""

import errno
import os
import time
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import dataclass, replace

from turnfill_daemon.inbox.capture import Capture, Stage, Tail, opened
from turnfill_daemon.inbox.capturing import Capturer, Content
from turnfill_daemon.inbox.tree import FileState, Tree, mark_of
from turnfill_daemon.inbox.writers import Writers

OPEN_SECONDS = 60.0  # how long a silent writer's open file is waited for
LOCKED_SECONDS = 60.0
_LOOK_SECONDS, _LOCKED_LOOK_SECONDS = 0.25, 1.0
_LARGEST_EARLY_BYTES = 32_000_000  # a writer may close a file after each of a thousand pieces
_MOST_HANDLES = 200


@dataclass
class Context:
    """What all followers share."""

    tree: Tree
    writers: Writers
    capturer: Capturer
    settle_seconds: float
    sidecar_seconds: float
    on_capture: Callable[[Capture], None]
    on_vanished: Callable[[Content, str], None]
    was_reported: Callable[[Capture], bool]
    handles: int = 0


class Follower:
    def __init__(self, context: Context, path: str, seen: float, is_new: bool) -> None:
        self.path, self.is_hot = path, False
        self._file = f"{context.tree.root}/{path}"
        self.has_given_up = False  # on a locked file, which is reported and still tried
        self._context, self._seen, self._is_new = context, seen, is_new
        self._content: Content | None = None
        self._earlier: Content | None = None  # copied, and changed since in a way not yet clear
        self._handle: int | None = None  # on the file of the latest copy, wherever that goes
        self._copying: Generator[None, None, None] | None = None
        self._signature: int | None = None
        self._changed = self._written = time.monotonic()
        self._locked_since: float | None = None
        self._was_unwatched = False

    @classmethod
    def resuming(cls, context: Context, capture: Capture) -> "Follower":
        follower = cls(context, capture.path, capture.seen, capture.is_new)
        follower._content, follower._was_unwatched = Content(capture, is_resumed=True), True
        return follower

    def look(self, state: FileState) -> float | None:
        """The seconds until the next look, or None when there is nothing more to follow."""
        try:
            pause = self._look(state, time.monotonic())
        except OSError as error:
            return self.on_error(error)
        self._locked_since = None
        return pause

    def _look(self, state: FileState, now: float) -> float | None:
        context, content = self._context, self._content
        if state.export is None:
            return self._on_gone(state, now)
        if content is None or content.capture.export_mark != mark_of(state.export):
            content = self._on_change(state.export, now)
        self._was_unwatched = False
        if state.signature != self._signature:
            self._signature, self._changed = state.signature, now
        left = context.settle_seconds - (now - self._changed)
        context.capturer.note_recipe(content, state)
        if content.capture.crc is None and not self._secure(content, state.export, left <= 0, now):
            return 0.0 if self._copying else left if left > 0 else _LOOK_SECONDS
        if left > 0:
            return left
        return self._finish(content, now)

    def _on_change(self, status: os.stat_result, now: float) -> Content:
        context, before = self._context, self._content
        self._stop_copying()
        if before is not None:
            # The tail is that of a copy, or else a sample of what nobody could say was complete.
            tail, size = before.capture.tail, status.st_size
            with opened(self._file) as descriptor:
                goes_on = tail is None or tail.is_continued_by(descriptor, size)
                ends_alike = tail is not None and tail == Tail.of(descriptor, size)
            if goes_on:
                self._drop(before)
            elif before.capture.crc is not None:
                self._set_aside(before)
            elif not ends_alike:
                context.on_vanished(before, "it was overwritten before it had settled")
            if not goes_on:
                self._seen, self._is_new = time.time(), True
        self._written, self.has_given_up = now, False
        self._content = Content.of(self.path, status, self._seen, self._is_new)
        return self._content

    def _secure(self, content: Content, status: os.stat_result, is_quiet: bool, now: float) -> bool:
        """True once the content is copied, or has settled and is to stay in the inbox."""
        context, capture = self._context, content.capture
        if self._copying is None:
            is_watched = (capture.is_new or self.is_hot) and capture.size and not capture.is_batch
            if not (is_quiet or is_watched):
                return False
            with opened(self._file) as descriptor:
                has_writer = context.writers.has_writer(self.path, descriptor, status.st_dev)
                if mark_of(os.fstat(descriptor)) != capture.export_mark:
                    return False
                content.sample = Tail.of(descriptor, capture.size)
                if has_writer and now - self._written < OPEN_SECONDS:
                    return False
                capture.doubt = "its writer still held it open" if has_writer else None
                capture.tail = content.sample
                if not (is_quiet or (has_writer is False and capture.size < _LARGEST_EARLY_BYTES)):
                    return False
                if not context.capturer.wants_copy(content, self.is_hot):
                    return is_quiet
                self._copying = context.capturer.copying(capture, os.dup(descriptor))
        try:
            next(self._copying)
        except StopIteration:
            self._copying = None
        except OSError as error:
            self._copying = None
            if not (error.filename or error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EROFS)):
                raise
            context.capturer.refuse(content, f"the state folder: {error.strerror}")
            return is_quiet
        if capture.crc is None:
            return False
        self._settle_earlier(capture)
        if not is_quiet:
            self._hold()
            context.capturer.describe(content, Stage.CLOSED)
        return True

    def _finish(self, content: Content, now: float) -> float | None:
        capturer = self._context.capturer
        self._settle_earlier(content.capture)
        if capturer.lacks_sidecar(content) and now - self._written < self._context.sidecar_seconds:
            if content.capture.stage != Stage.SETTLED:
                capturer.describe(content, Stage.SETTLED)
            return _LOOK_SECONDS
        self._hand_on(content)
        return None

    def _on_gone(self, state: FileState, now: float) -> float | None:
        context, content = self._context, self._content
        self._stop_copying()
        self._settle_earlier(None)
        if content is None:
            return None
        capture = content.capture
        if capture.crc is not None and self._was_renamed():
            self._drop(content)
            return None
        has_settled = now - self._changed >= context.settle_seconds or capture.stage != Stage.CLOSED
        is_whole = has_settled or self._was_unwatched or context.was_reported(capture)
        if capture.crc is None or not (is_whole or self._was_moved(capture)):
            # A copy that is broken off leaves just such a file: closed, short, and then deleted.
            context.on_vanished(content, "it was gone before it could be secured")
            self._drop(content)
            return None
        self._doubt_if_unwatched(capture)
        if capture.needs_sidecar:
            context.capturer.note_recipe(content, state)
        return self._finish(content, now)

    def on_error(self, error: OSError) -> float | None:
        """After a while the export is reported, to fail with the cause. It is still tried."""
        now, content = time.monotonic(), self._content
        self._locked_since = self._locked_since or now
        if isinstance(error, FileNotFoundError):
            return _LOOK_SECONDS
        if now - self._locked_since < LOCKED_SECONDS:
            return _LOCKED_LOOK_SECONDS
        if content is None:
            return None  # not even its size can be told: a scan finds it again
        if not self.has_given_up:
            self._settle_earlier(None)
            self.has_given_up, signature = True, self._signature or content.capture.signature
            in_place = replace(content.capture, name="", crc=None, has_recipe=False)
            self._context.on_capture(replace(in_place, signature=signature, was_locked=True))
        return 10 * _LOCKED_LOOK_SECONDS

    def _set_aside(self, content: Content) -> None:
        if self._was_renamed():
            self._drop(content)
            return
        self._doubt_if_unwatched(content.capture)
        self._earlier = content
        self._let_go()

    def _settle_earlier(self, later: Capture | None) -> None:
        earlier, self._earlier = self._earlier, None
        if earlier is None:
            return
        if later is not None and later.crc is not None and self._only_adds(later, earlier.capture):
            self._context.capturer.secured.release(earlier.capture.name)
        else:
            self._context.on_capture(self._context.capturer.describe(earlier, Stage.FINAL))

    def _only_adds(self, later: Capture, earlier: Capture) -> bool:
        """As when a writer saves the whole file again after each piece, or only touches it."""
        if (later.size, later.crc) == (earlier.size, earlier.crc):
            return True
        with self._context.capturer.secured.copy_of(later.name).open("rb") as copy:
            return bool(earlier.tail and earlier.tail.is_continued_by(copy.fileno(), later.size))

    def _doubt_if_unwatched(self, capture: Capture) -> None:
        if self._was_unwatched and capture.stage == Stage.CLOSED:
            capture.doubt = "the daemon was stopped before it had settled"

    def _hand_on(self, content: Content) -> None:
        self._let_go()
        self._content = None
        self._context.writers.forget(self.path)
        self._context.on_capture(self._context.capturer.describe(content, Stage.FINAL))

    def _drop(self, content: Content) -> None:
        self._let_go()
        if content.capture.crc is not None:
            self._context.capturer.secured.release(content.capture.name)

    def _stop_copying(self) -> None:
        if self._copying:
            self._copying.close()
        self._copying = None

    def _hold(self) -> None:
        if hasattr(os, "O_PATH") and self._context.handles < _MOST_HANDLES:
            with suppress(OSError):
                self._handle = os.open(self._file, os.O_PATH)
                self._context.handles += 1

    def _let_go(self) -> None:
        if self._handle is not None:
            os.close(self._handle)
            self._handle, self._context.handles = None, self._context.handles - 1

    def _was_moved(self, capture: Capture) -> bool:
        if self._handle is None:
            return False
        status = os.fstat(self._handle)
        marks = status.st_size, status.st_mtime_ns
        return status.st_nlink > 0 and marks == (capture.size, capture.mtime_ns)

    def _was_renamed(self) -> bool:
        """To another name in the inbox, under which it is taken."""
        tree = self._context.tree
        with suppress(OSError):
            if self._handle is not None and os.fstat(self._handle).st_nlink:
                path = tree.relative(os.readlink(f"/proc/self/fd/{self._handle}"))  # noqa: PTH115
                is_link = os.path.islink(self._file)  # noqa: PTH114
                return path not in (None, self.path) and not is_link and tree.admits(str(path))
        return False
