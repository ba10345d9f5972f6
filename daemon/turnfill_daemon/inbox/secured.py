"""Copies of exports in the state folder, so that a station may overwrite or archive its own."""

import hashlib
import logging
import os
import shutil
import time
import zlib
from collections.abc import Callable, Generator
from contextlib import suppress
from pathlib import Path
from threading import Lock

from turnfill_daemon.inbox.capture import Capture

log = logging.getLogger(__name__)

_CHUNK_BYTES = 8_000_000
_OVERHEAD_BYTES = 8192  # of a copy's manifest and last block
_LEDGERS_ROOM_BYTES = 50_000_000
_COMPLAINT_SECONDS = 60.0
_UNUSED_FILE_SECONDS = 3600.0


class Secured:
    """A copy's manifest makes it whole by itself: it outlasts a kill before the ledger has it."""

    def __init__(self, folder: Path, limit_bytes: int = 0) -> None:
        self.folder, self.limit_bytes, self.used_bytes = folder, limit_bytes, 0
        self._sizes: dict[str, int] = {}
        self._lock = Lock()
        self._refusal = float("-inf"), ""

    def __len__(self) -> int:
        return len(self._sizes)

    @property
    def problem(self) -> str | None:
        when, text = self._refusal
        return text if time.monotonic() - when < _COMPLAINT_SECONDS else None

    def copy_of(self, name: str) -> Path:
        return self.folder / f"{name}.export"

    def file(self, sha256: str) -> Path:
        """One that a recipe names. All exports that share it share one copy."""
        return self.folder / f"{sha256}.file"

    def left_behind(self) -> list[Capture]:
        """By the last daemon, the oldest first."""
        self.folder.mkdir(exist_ok=True)
        captures = []
        for path in sorted(self.folder.iterdir()):
            if path.suffix == ".file":
                self._count(path.name, path.stat().st_size)
            elif path.suffix == ".export":
                try:
                    captures.append(Capture.from_json(path.with_suffix(".json").read_text()))
                    self._count(path.stem, captures[-1].size)
                except (FileNotFoundError, ValueError):
                    self.release(path.stem)
            elif path.suffix == ".tmp" or not self.copy_of(path.stem).exists():
                path.unlink(missing_ok=True)
        return captures

    def lack_of_room(self, size: int, share: float = 1.0) -> str | None:
        if self.used_bytes + size + _OVERHEAD_BYTES > share * self.limit_bytes:
            return f"the copies would pass --secure-limit, {self.limit_bytes / 1e6:g} MB"
        try:
            is_full = shutil.disk_usage(self.folder).free < size + _LEDGERS_ROOM_BYTES
        except OSError as error:
            return f"{self.folder}: {error.strerror}"
        return f"the disk of {self.folder} is full" if is_full else None

    def refuse(self, path: str, cause: str) -> None:
        log.error("%s is not secured, and is lost if it goes unread: %s", path, cause)
        text = f"Exports are not secured, and are lost if they go unread: {cause}."
        self._refusal = time.monotonic(), text

    def copying(self, capture: Capture, source: int) -> Generator[None, None, None]:
        """Pauses after each chunk, so that a large export holds up no other."""
        self._count(capture.name, capture.size)
        crc = 0
        with self.copy_of(capture.name).open("wb") as copy:
            for start in range(0, capture.size, _CHUNK_BYTES):
                if start:
                    yield
                chunk = os.pread(source, min(_CHUNK_BYTES, capture.size - start), start)
                crc = zlib.crc32(chunk, crc)
                copy.write(chunk)
        capture.crc = crc

    def is_intact(self, capture: Capture) -> bool:
        """Copies are not synced, so a power cut may tear one."""
        crc = 0
        with suppress(OSError), self.copy_of(capture.name).open("rb") as copy:
            while chunk := copy.read(_CHUNK_BYTES):
                crc = zlib.crc32(chunk, crc)
            return (crc, copy.tell()) == (capture.crc, capture.size)
        return False

    def describe(self, capture: Capture) -> None:
        with suppress(OSError):  # the ledger gets the same, a moment later
            _write(self.folder / f"{capture.name}.json", capture.to_json().encode())

    def keep_file(self, content: bytes) -> str:
        path = self.file(sha256 := hashlib.sha256(content).hexdigest())
        try:
            os.utime(path)
        except FileNotFoundError:
            _write(path, content)
            self._count(path.name, len(content))
        return sha256

    def sweep_files(self, is_in_use: Callable[[str], bool]) -> None:
        for name in [name for name in list(self._sizes) if name.endswith(".file")]:
            with suppress(OSError):
                path = self.folder / name
                is_old = time.time() - path.stat().st_mtime > _UNUSED_FILE_SECONDS
                if is_old and not is_in_use(path.stem):
                    path.unlink()
                    self._count(name, None)

    def release(self, name: str) -> None:
        for suffix in (".json", ".export"):
            with suppress(OSError):
                (self.folder / (name + suffix)).unlink()
        self._count(name, None)

    def _count(self, name: str, size: int | None) -> None:
        with self._lock:
            self.used_bytes -= self._sizes.pop(name, 0)
            if size is not None:
                self._sizes[name] = size + _OVERHEAD_BYTES
                self.used_bytes += self._sizes[name]


def _write(path: Path, content: bytes) -> None:
    aside = path.with_suffix(".tmp")
    aside.write_bytes(content)
    aside.replace(path)
