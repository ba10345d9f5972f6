"""Takes the heights and the report out of old result folders.

result.json stays, so each command still finds the part done, and a lost ledger can be rebuilt.
"""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from turnfill.data.errors import TurnfillError
from turnfill.results.folder import KEY_DIGITS, REPORT, SUMMARY, read_summary
from turnfill_daemon.output.outcome import disposition_of

PRUNED = "pruned"  # an empty file, which says that the report is not to be made again
HEIGHT_FILES = ("profile.csv", "restored.csv", "profile.x3p", "surface.x3p", "surface.npz")
_BULKY = frozenset((REPORT, *HEIGHT_FILES))  # what users have put beside these stays


def is_pruned(folder: Path | str) -> bool:
    return os.path.lexists(f"{folder}/{PRUNED}")


@dataclass
class Pruning:
    before: float  # seconds since the epoch
    takes_all: bool  # also parts that did not pass
    is_dry: bool
    pruned: int = 0
    freed_bytes: int = 0
    kept: int = 0  # old enough, but did not pass
    faults: int = 0

    def run(
        self, out: Path, on_pruned: Callable[[Path], None], on_fault: Callable[[str], None]
    ) -> None:
        def complain(place: object, error: Exception) -> None:
            self.faults += 1
            on_fault(f"{place} is left as it is: {getattr(error, 'strerror', None) or error}")

        for folder, names in _unpruned(out, lambda error: complain(error.filename, error)):
            try:
                if self._is_due(folder):
                    self._prune(folder, names)
                    on_pruned(folder)
            except (OSError, ValueError, KeyError, TypeError, TurnfillError) as error:
                complain(folder, error)

    def _is_due(self, folder: Path) -> bool:
        summary = read_summary(folder)
        is_result = folder.name.endswith(summary["key"][:KEY_DIGITS])  # and not a copy put by
        is_old = datetime.fromisoformat(summary["written_at"]).timestamp() <= self.before
        if not (is_result and is_old):
            return False
        disposition = disposition_of(summary["status"], summary["verdict"])
        # A failure has no heights, and may yet be replaced by a result.
        is_due = disposition in ("pass", "filled") or (self.takes_all and disposition != "failed")
        self.kept += not is_due
        return is_due

    def _prune(self, folder: Path, names: frozenset[str]) -> None:
        sizes = [(folder / name).lstat().st_size for name in names]
        if not self.is_dry:
            # The mark comes first, and on a full disk after a file has made room for it.
            try:
                (folder / PRUNED).touch()
            except OSError:
                (folder / min(names)).unlink()
                (folder / PRUNED).touch()
            for name in names:
                (folder / name).unlink(missing_ok=True)
        self.pruned += 1
        self.freed_bytes += sum(sizes)


def _unpruned(
    out: Path, on_error: Callable[[OSError], None]
) -> Iterator[tuple[Path, frozenset[str]]]:
    for folder, inner, files in os.walk(out, onerror=on_error):
        inner[:] = sorted(name for name in inner if not name.startswith("."))
        if SUMMARY in files and (names := _BULKY.intersection(files)):
            yield Path(folder), names
