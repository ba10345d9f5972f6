"""Each turnfill.toml with its last edits, since a part is judged by the one of its own time."""

import os
import stat
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from turnfill.data.errors import RecipeError
from turnfill.recipe import Overrides, Recipe
from turnfill.recipe.files import read_settings
from turnfill.recipe.sources import FOLDER_SETTINGS
from turnfill_daemon.inbox.capture import RecipeFile
from turnfill_daemon.inbox.tree import digest_of, is_absence, mark_of

_VERSIONS = 8
_SAVING_NS = 1_000_000_000  # an editor empties a file, and then writes it
_SCAN_LAG_SECONDS = 120.0


@dataclass(frozen=True)
class InForce:
    file: RecipeFile | None
    recipe: Recipe  # with the flags. The flags alone if the file is wrong: the reader says why
    mark: int = 0
    since_ns: int = 0  # by the inbox's clock
    noted: float = 0.0  # by this machine's


class LastSettings:
    """A copy of each folder's last sound turnfill.toml, for an edit made while no daemon runs."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        folder.mkdir(exist_ok=True)
        self._copies = set(folder.glob("*.toml"))

    def copy_of(self, path: str) -> Path | None:
        return copy if (copy := self._place(path)) in self._copies else None

    def keep(self, file: RecipeFile) -> None:
        copy = self._place(file.path)
        aside = copy.with_suffix(f".{threading.get_ident()}.tmp")
        with suppress(OSError):
            aside.write_bytes(file.text.encode("latin-1"))
            self._copies.add(aside.replace(copy))

    def drop(self, path: str) -> None:
        if copy := self.copy_of(path):
            self._copies.discard(copy)
            with suppress(OSError):
                copy.unlink()

    def _place(self, path: str) -> Path:
        return self._folder / f"{digest_of([path]):014x}.toml"


class FolderSettings:
    """For any thread. Raises OSError while a file cannot be read."""

    def __init__(self, root: str, overrides: Overrides, last: LastSettings, *, once: bool) -> None:
        self._root, self._none = root, InForce(None, overrides.recipe())
        self.overrides, self._last, self._once = overrides, last, once
        self._versions: dict[str, list[InForce]] = {}

    def in_force(self, export: str, ctime_ns: int, seen: float) -> InForce:
        folder = export
        while folder:
            folder = folder.rpartition("/")[0]
            if versions := list(self._read(folder)):
                # An export that was seen long after an edit is newer, whatever its clock says.
                while versions[1:] and versions[-1].since_ns > ctime_ns:
                    if seen > versions[-1].noted + _SCAN_LAG_SECONDS:
                        break
                    versions.pop()
                return versions[-1]
        return self._none

    def note(self, folder: str, may_exist: bool = True) -> None:
        """Looks early, so that the version before an edit is known."""
        if may_exist or folder in self._versions:
            with suppress(OSError):
                self._read(folder)

    def forget(self, folder: str) -> None:
        self._versions.pop(folder, None)
        self._last.drop(_path_in(folder))

    def _read(self, folder: str) -> list[InForce]:
        path = _path_in(folder)
        absolute, versions = Path(self._root, path), self._versions.get(folder, [])
        try:
            link, status = os.lstat(absolute), absolute.stat()
        except OSError as error:
            if not is_absence(error):
                raise
            status = None
        if status is None or not stat.S_ISREG(status.st_mode):
            self.forget(folder)
            return []
        if versions and versions[-1].mark == mark_of(status):
            return versions
        versions = versions or self._recall(path)
        file, recipe = RecipeFile.read(self._root, path), self._none.recipe
        with suppress(RecipeError):
            recipe = recipe.with_source(read_settings(absolute), path)
            if file.text:
                self._last.keep(file)
        since_ns = max(link.st_ctime_ns, status.st_ctime_ns)
        if versions and (last := versions[-1]).file:
            was_being_saved = since_ns - last.since_ns < _SAVING_NS and not last.file.text
            if was_being_saved or file == last.file:
                versions, since_ns = versions[:-1], last.since_ns
        new = InForce(file, recipe, mark_of(status), since_ns, time.time())
        versions = self._versions[folder] = [*versions[1 - _VERSIONS :], new]
        return versions

    def _recall(self, path: str) -> list[InForce]:
        """A batch takes the settings as they are at its start."""
        if not self._once and (copy := self._last.copy_of(path)):
            with suppress(OSError, RecipeError):
                # A power cut may have left it empty.
                if text := copy.read_bytes().decode("latin-1"):
                    recipe = self._none.recipe.with_source(read_settings(copy), path)
                    return [InForce(RecipeFile(path, text), recipe)]
        return []


def _path_in(folder: str) -> str:
    return f"{folder}/{FOLDER_SETTINGS}".lstrip("/")
