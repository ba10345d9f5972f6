"""One content of an export with all that it is judged by, as it was when the export was written."""

import json
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from typing import Any, Self

from turnfill.recipe.files import MAX_RECIPE_BYTES

_FORMAT = 1
_TAIL_BYTES = 4096


@dataclass(frozen=True)
class RecipeFile:
    """A sidecar, or a folder's settings."""

    path: str
    text: str  # its bytes as Latin-1, which keeps each of them

    @classmethod
    def read(cls, root: str, path: str) -> Self:
        # One byte too many is kept, so that the reader refuses what is too large.
        with opened(f"{root}/{path}") as source, open(source, "rb", closefd=False) as file:
            return cls(path, file.read(MAX_RECIPE_BYTES + 1).decode("latin-1"))


@dataclass(frozen=True)
class Tail:
    """The end of a file, which tells a writer that went on from one that began anew."""

    size: int
    crc: int
    is_blank: bool  # as room is that a writer has set aside

    @classmethod
    def of(cls, descriptor: int, size: int) -> Self:
        length = min(_TAIL_BYTES, (size + 1) // 2)
        end = os.pread(descriptor, length, size - length)
        return cls(size, zlib.crc32(end), not any(end))

    def is_continued_by(self, descriptor: int, size: int) -> bool:
        if size < self.size:
            return False
        is_unchanged = self.of(descriptor, self.size) == self
        return size > self.size if is_unchanged else self.is_blank


class Stage(StrEnum):
    CLOSED = "closed"  # its writer may yet go on
    SETTLED = "settled"  # and waits for its sidecar
    FINAL = "final"


@dataclass
class Capture:
    name: str  # of its files in the state folder; names sort by age
    path: str
    seen: float
    is_new: bool  # it came while the daemon watched
    export_mark: int
    size: int
    mtime_ns: int
    ctime_ns: int
    signature: int  # of the export together with this sidecar
    file_id: int = 0  # which a rename keeps
    stage: str = Stage.CLOSED
    tail: Tail | None = None
    crc: int | None = None  # of the copy. With none, the export is read from the inbox
    has_recipe: bool = False  # without it, the next three are read from the inbox too
    sidecar: RecipeFile | None = None
    settings: RecipeFile | None = None
    files: dict[str, list[str]] = field(default_factory=dict)  # by key: origin, name, SHA-256
    overrides: dict[str, Any] | None = None  # the flags of the daemon that saw it come
    is_batch: bool = False
    needs_sidecar: bool = False
    has_own_sidecar: bool = False
    has_other_sidecar: bool = False  # the same export has been handed on with its sidecar
    sidecar_mark: int | None = None  # of the last sidecar that an export of this name has taken
    doubt: str | None = None  # why it may be only the start of an export
    was_locked: bool = False

    @property
    def copy(self) -> str | None:
        return None if self.crc is None else self.name

    def to_json(self) -> str:
        return json.dumps({"format": _FORMAT} | asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Self:
        stored = json.loads(text)
        del stored["format"]  # a later one comes with a later ledger, which is refused
        kinds = {"tail": Tail, "sidecar": RecipeFile, "settings": RecipeFile}
        parts = {name: kind(**stored[name]) for name, kind in kinds.items() if stored[name]}
        return cls(**stored | parts)


@contextmanager
def opened(path: str) -> Iterator[int]:
    """Raises where a plain open would wait: for a pipe's writer, or for a lease to be broken."""
    descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
