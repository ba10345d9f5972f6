"""Which files of a folder tree are exports. Paths are relative to it, with forward slashes."""

import errno
import logging
import os
import re
import stat
from collections.abc import Container, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from hashlib import blake2b
from pathlib import Path

from turnfill.formats.names import is_export
from turnfill.recipe.sources import FOLDER_SETTINGS
from turnfill_workers.protocol.spool import OWN_FOLDER
from turnfill_workers.runtime.threads import Pulse

log = logging.getLogger(__name__)


SIDECAR_SUFFIXES = (".json", ".JSON")
_RESULT_NAME = re.compile(r"-[0-9a-f]{8}$")
_SYSTEM_FOLDERS = frozenset({"$RECYCLE.BIN", "System Volume Information", "lost+found", "@eaDir"})


def stem_of(path: str) -> str:
    dot = path.rfind(".")
    return path[:dot] if dot > path.rfind("/") else path


def is_absence(error: OSError) -> bool:
    return error.errno in (errno.ENOENT, errno.ENOTDIR, errno.ELOOP, errno.ENAMETOOLONG)


def digest_of(values: list[object]) -> int:
    return int.from_bytes(blake2b(b"%a" % values, digest_size=7).digest())


def mark_of(*files: os.stat_result) -> int:
    """Times are only compared with themselves, so a share's clock may be off."""
    return digest_of([n for f in files for n in (f.st_size, f.st_mtime_ns, f.st_ctime_ns)])


@dataclass(slots=True)
class FileState:
    export: os.stat_result | None
    sidecar: os.stat_result | None = None
    sidecar_path: str | None = None

    @property
    def signature(self) -> int | None:
        """Changes with the export or its sidecar; None if there is no such export."""
        if self.export is None:
            return None
        return mark_of(self.export) if self.sidecar is None else mark_of(self.export, self.sidecar)


@dataclass
class Listing:
    exports: list[str] = field(default_factory=list)
    folders: list[str] = field(default_factory=list)
    sidecars: set[str] = field(default_factory=set)
    has_settings: bool = False


class Tree:
    # Plain strings and `os` throughout: pathlib would triple the cost of scanning a large inbox.
    def __init__(self, root: Path, out: Path) -> None:
        self.root = os.path.realpath(root)
        self._prefix = self.root.rstrip("/") + "/"
        self._out = os.path.realpath(out)
        self.out = self.relative(self._out)  # None where it lies elsewhere
        self.pulse = Pulse()  # so each thread has a tree of its own
        self._device: int | None = None
        self._refused_links: set[str] = set()

    def root_problem(self) -> str | None:
        self.pulse.beat()
        try:
            device = os.stat(self.root).st_dev  # noqa: PTH116
            if self._device not in (None, device) and not any(Path(self.root).iterdir()):
                return "it is no longer mounted"
        except OSError as error:
            return error.strerror or str(error)
        self._device = device
        return None

    def list(self, folder: str, known: Container[str] = ()) -> Listing:
        """One folder's content; "" is the root. Raises OSError if it cannot be listed."""
        listing, within = Listing(), f"{folder}/" if folder else ""
        with os.scandir(self._prefix + folder) as entries:
            for entry in entries:
                self.pulse.beat()
                path = within + entry.name
                if entry.is_dir(follow_symlinks=False):
                    if self.may_hold_exports(path):
                        listing.folders.append(path)
                elif path.endswith(SIDECAR_SUFFIXES):
                    listing.sidecars.add(path)
                elif entry.name == FOLDER_SETTINGS:
                    listing.has_settings = True
                elif path in known or is_export(entry.name):
                    listing.exports.append(path)
        return listing

    def exports(self, folder: str = "") -> Iterator[str]:
        listing = self.list(folder)
        yield from (path for path in sorted(listing.exports) if self.signature(path) is not None)
        for inner in sorted(listing.folders):
            yield from self.exports(inner)

    def admits(self, path: str) -> bool:
        """Whether a scan would come across this file as an export."""
        *folders, name = path.split("/")
        parents = ("/".join(folders[: depth + 1]) for depth in range(len(folders)))
        return is_export(name) and all(map(self.may_hold_exports, parents))

    def relative(self, absolute: str) -> str | None:
        return absolute[len(self._prefix) :] if absolute.startswith(self._prefix) else None

    def look(self, path: str, sidecars: set[str] | None = None) -> FileState:
        """Raises OSError where it cannot be told what is there. `sidecars` saves looking."""
        self.pulse.beat()
        export = self._status(path)
        for suffix in SIDECAR_SUFFIXES if sidecars is None or sidecars else ():
            name = stem_of(path) + suffix
            if (sidecars is None or name in sidecars) and (sidecar := self._status(name)):
                return FileState(export, sidecar, name)
        return FileState(export)

    def signature(self, path: str) -> int | None:
        with suppress(OSError):
            return self.look(path).signature
        return None

    def has_foreign_sidecar(self, path: str) -> bool:
        return any(stem_of(path) + suffix in self._refused_links for suffix in SIDECAR_SUFFIXES)

    def _status(self, path: str) -> os.stat_result | None:
        try:
            status = os.lstat(self._prefix + path)
            if stat.S_ISLNK(status.st_mode) and not self._stays_inside(path):
                return None
            if stat.S_ISLNK(status.st_mode):
                status = Path(self._prefix + path).stat()
        except OSError as error:
            if not is_absence(error):
                raise
            status = None
        self._refused_links.discard(path)
        return status if status and stat.S_ISREG(status.st_mode) else None

    def _stays_inside(self, link: str) -> bool:
        if os.path.realpath(self._prefix + link).startswith(self._prefix):
            return True
        if link not in self._refused_links:
            self._refused_links.add(link)
            log.warning("%s: this link leads out of the inbox, and is not followed", link)
        return False

    def may_hold_exports(self, folder: str) -> bool:
        name, absolute = folder.rpartition("/")[2], self._prefix + folder
        if name.startswith(".") or name in _SYSTEM_FOLDERS or absolute == self._out:
            return False
        # Results are no exports, whichever run wrote them.
        mark = "result.json" if _RESULT_NAME.search(name) else OWN_FOLDER
        return not os.path.lexists(f"{absolute}/{mark}")
