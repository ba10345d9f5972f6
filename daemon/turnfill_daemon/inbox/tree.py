"""Which files of a folder tree are exports. Paths are relative to it, with forward slashes."""

import logging
import os
import re
import stat
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from hashlib import blake2b
from pathlib import Path

from turnfill.formats.names import is_export
from turnfill_workers.protocol.spool import OWN_FOLDER

log = logging.getLogger(__name__)


SIDECAR_SUFFIXES = (".json", ".JSON")
_RESULT_NAME = re.compile(r"-[0-9a-f]{8}$")
_SYSTEM_FOLDERS = frozenset({"$RECYCLE.BIN", "System Volume Information", "lost+found", "@eaDir"})


def stem_of(path: str) -> str:
    dot = path.rfind(".")
    return path[:dot] if dot > path.rfind("/") else path


@dataclass
class Listing:
    exports: list[str] = field(default_factory=list)
    folders: list[str] = field(default_factory=list)
    sidecars: set[str] = field(default_factory=set)


class Tree:
    # Plain strings and `os` throughout: pathlib would triple the cost of scanning a large inbox.
    def __init__(self, root: Path, out: Path) -> None:
        self.root = os.path.realpath(root)
        self._prefix = self.root.rstrip("/") + "/"
        self._out = os.path.realpath(out)
        self.holds_out = self._out.startswith(self._prefix)
        self._refused_links: set[str] = set()

    def list(self, folder: str, known: Container[str] = ()) -> Listing:
        """One folder's content; "" is the root. Raises OSError if it cannot be listed."""
        listing, within = Listing(), f"{folder}/" if folder else ""
        with os.scandir(self._prefix + folder) as entries:
            for entry in entries:
                path = within + entry.name
                if entry.is_dir(follow_symlinks=False):
                    if self._may_hold_exports(path):
                        listing.folders.append(path)
                elif path.endswith(SIDECAR_SUFFIXES):
                    listing.sidecars.add(path)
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
        return is_export(name) and all(map(self._may_hold_exports, parents))

    def relative(self, absolute: str) -> str | None:
        return absolute[len(self._prefix) :] if absolute.startswith(self._prefix) else None

    def signature(self, path: str, sidecars: set[str] | None = None) -> int | None:
        """Changes with the export or its sidecar; None if there is no such file. Times are only
        compared with themselves, so a share's clock may be off. `sidecars` saves looking."""
        if (export := self._status(path)) is None:
            return None
        marks = [export.st_size, export.st_mtime_ns, export.st_ctime_ns]
        for suffix in SIDECAR_SUFFIXES if sidecars is None or sidecars else ():
            name = stem_of(path) + suffix
            if (sidecars is None or name in sidecars) and (sidecar := self._status(name)):
                marks += [sidecar.st_size, sidecar.st_mtime_ns, sidecar.st_ctime_ns]
                break
        return int.from_bytes(blake2b(b"%a" % marks, digest_size=7).digest())

    def size(self, path: str) -> int:
        return status.st_size if (status := self._status(path)) else 0

    def _status(self, path: str) -> os.stat_result | None:
        try:
            status = os.lstat(self._prefix + path)
            if stat.S_ISLNK(status.st_mode) and self._stays_inside(path):
                status = Path(self._prefix + path).stat()
        except OSError:
            return None
        return status if stat.S_ISREG(status.st_mode) else None

    def _stays_inside(self, link: str) -> bool:
        if os.path.realpath(self._prefix + link).startswith(self._prefix):
            return True
        if link not in self._refused_links:
            self._refused_links.add(link)
            log.warning("%s: this link leads out of the inbox, and is not followed", link)
        return False

    def _may_hold_exports(self, folder: str) -> bool:
        name, absolute = folder.rpartition("/")[2], self._prefix + folder
        if name.startswith(".") or name in _SYSTEM_FOLDERS or absolute == self._out:
            return False
        # Results are no exports, whichever run wrote them.
        mark = "result.json" if _RESULT_NAME.search(name) else OWN_FOLDER
        return not os.path.lexists(f"{absolute}/{mark}")
