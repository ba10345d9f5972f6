"""What turns a content that has been followed into a capture: its copy, sidecar and recipe."""

import os
import time
import uuid
from collections.abc import Generator
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from turnfill.data.errors import RecipeError
from turnfill.recipe import Recipe
from turnfill.recipe.attachments import FILE_KEYS, with_attachments
from turnfill.recipe.files import read_settings
from turnfill_daemon.inbox.capture import Capture, RecipeFile, Stage, Tail
from turnfill_daemon.inbox.folder_settings import FolderSettings, InForce
from turnfill_daemon.inbox.pairing import REMEMBERED_PAIRS, Pair, Sidecar, own_sidecar
from turnfill_daemon.inbox.secured import Secured
from turnfill_daemon.inbox.tree import FileState, Tree, digest_of, mark_of

_BACKLOG_COPIES, _BACKLOG_SHARE = 1000, 0.25  # what was there at the start leaves room for the new


@dataclass
class Content:
    """One content of an export, from its first sight until it is handed on."""

    capture: Capture
    inode: int = 0
    sidecars: list[Sidecar] = field(default_factory=list)
    has_sidecar_now: bool = False
    in_force: InForce | None = None
    sample: Tail | None = None  # as last seen, complete or not
    is_resumed: bool = False  # from the last daemon, with the recipe that it had secured
    was_refused: bool = False

    @classmethod
    def of(cls, path: str, status: os.stat_result, seen: float, is_new: bool) -> "Content":
        name, mark = f"{time.time_ns():020}-{uuid.uuid4().hex[:6]}", mark_of(status)
        times = status.st_mtime_ns, status.st_ctime_ns
        file_id = digest_of([status.st_ino, status.st_size, status.st_mtime_ns])
        capture = Capture(name, path, seen, is_new, mark, status.st_size, *times, mark, file_id)
        return cls(capture, status.st_ino)


class Capturer:
    def __init__(
        self,
        tree: Tree,
        settings: FolderSettings,
        secured: Secured,
        pairs: dict[str, Pair],
        *,
        copies: bool,
    ) -> None:
        self.secured, self._pairs = secured, pairs
        self._tree, self._settings, self._copies = tree, settings, copies

    def note_recipe(self, content: Content, state: FileState) -> None:
        """Raises OSError while a file of the recipe cannot be read."""
        capture = content.capture
        if content.is_resumed and capture.has_own_sidecar:
            return
        content.in_force = self._settings.in_force(capture.path, capture.ctime_ns, capture.seen)
        capture.is_batch = content.in_force.recipe.batch_work
        capture.needs_sidecar = content.in_force.recipe.needs_sidecar != "no"
        content.has_sidecar_now = state.sidecar is not None
        if state.sidecar is None or state.sidecar_path is None:
            return
        signature = state.signature or mark_of(state.sidecar)
        if content.sidecars and content.sidecars[-1].signature == signature:
            return
        file, settings = RecipeFile.read(self._tree.root, state.sidecar_path), None
        with suppress(RecipeError):
            settings = read_settings(Path(self._tree.root, state.sidecar_path))
        if file != RecipeFile.read(self._tree.root, state.sidecar_path):
            settings = None
        mtime_ns = state.sidecar.st_mtime_ns
        sidecar = Sidecar(file, digest_of([file.text, mtime_ns]), mtime_ns, signature, settings)
        if state.export is None and settings is None:
            return  # only begun, perhaps, and no settling time will tell
        content.sidecars = [*content.sidecars[:4], sidecar]

    def lacks_sidecar(self, content: Content) -> bool:
        is_needed = content.capture.needs_sidecar and content.in_force is not None
        return is_needed and not self._had_own(content.capture) and self._own(content) is None

    def has_paired(self, capture: Capture) -> bool:
        """Whether this very export has been handed on, with some sidecar."""
        before = self._pairs.get(capture.path)
        return before is not None and before.export_mtime_ns == capture.mtime_ns

    def wants_copy(self, content: Content, is_hot: bool) -> bool:
        capture = content.capture
        if not self._copies or capture.is_batch or content.was_refused:
            return False
        if not (capture.is_new or is_hot):
            is_few = len(self.secured) < _BACKLOG_COPIES
            return is_few and not self.secured.lack_of_room(capture.size, _BACKLOG_SHARE)
        if cause := self.secured.lack_of_room(capture.size):
            self.refuse(content, cause)
        return cause is None

    def refuse(self, content: Content, cause: str) -> None:
        content.was_refused = True
        self.secured.refuse(content.capture.path, cause)

    def copying(self, capture: Capture, descriptor: int) -> Generator[None, None, None]:
        """Leaves `crc` unset if the export changed meanwhile. It owns the descriptor."""
        try:
            yield from self.secured.copying(capture, descriptor)
            status = os.fstat(descriptor)
            if (status.st_size, status.st_mtime_ns) != (capture.size, capture.mtime_ns):
                capture.crc = None
        finally:
            os.close(descriptor)
            if capture.crc is None:
                self.secured.release(capture.name)

    def describe(self, content: Content, stage: Stage) -> Capture:
        """Completes the capture from what is known so far."""
        capture, before = content.capture, self._pairs.get(content.capture.path)
        capture.stage = stage
        if content.in_force is not None:
            own = self._own(content)
            sidecar = own or (
                content.sidecars[-1] if content.has_sidecar_now and content.sidecars else None
            )
            capture.signature = sidecar.signature if sidecar else capture.export_mark
            if self.lacks_sidecar(content):
                sidecar = None
            capture.has_own_sidecar = own is not None or self._had_own(capture)
            capture.has_other_sidecar = own is None and self.has_paired(capture)
            capture.sidecar_mark = own.mark if own else before.sidecar_mark if before else None
            capture.sidecar = sidecar.file if sidecar else None
            if not content.is_resumed:
                capture.settings = content.in_force.file
                if capture.is_new and not capture.is_batch:
                    capture.overrides = asdict(self._settings.overrides)
            # The reader, in the inbox, says what is wrong with such a link.
            capture.has_recipe = not self._tree.has_foreign_sidecar(capture.path)
            capture.files = self._files(capture.path, content.in_force.recipe, sidecar)
        if capture.crc is not None:
            self.secured.describe(capture)
        if stage == Stage.FINAL:
            self.remember(capture)
        return capture

    def remember(self, capture: Capture) -> None:
        if capture.sidecar_mark is not None:
            pair = Pair(capture.mtime_ns, capture.sidecar_mark, capture.has_own_sidecar)
            self._pairs.pop(capture.path, None)
            self._pairs[capture.path] = pair
            if len(self._pairs) > REMEMBERED_PAIRS:
                del self._pairs[next(iter(self._pairs))]

    def _own(self, content: Content) -> Sidecar | None:
        order = content.in_force.recipe.needs_sidecar if content.in_force else "no"
        before = self._pairs.get(content.capture.path)
        if self._had_own(content.capture):
            return None
        return own_sidecar(content.capture, content.sidecars, before, order)

    def _had_own(self, capture: Capture) -> bool:
        return self.has_paired(capture) and self._pairs[capture.path].is_own

    def _files(self, path: str, recipe: Recipe, sidecar: Sidecar | None) -> dict[str, list[str]]:
        """What cannot be secured is left to the reader, which looks again and says why not."""
        root = Path(self._tree.root)
        try:
            if sidecar and sidecar.settings:
                recipe = recipe.with_source(sidecar.settings, "sidecar")
            if not any(getattr(recipe, key) for key in FILE_KEYS):
                return {}
            return {
                key: [recipe.origin(key), getattr(recipe, key), self.secured.keep_file(content)]
                for key, content in with_attachments(recipe, root / path, root).attachments.items()
            }
        except (RecipeError, OSError):
            return {}
