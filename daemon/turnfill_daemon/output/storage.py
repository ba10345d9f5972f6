"""OUT as the daemon sees it: whether it can be written, and the clearing of what jobs leave."""

import math
import os
import shutil
import time
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from turnfill.data.errors import TurnfillError
from turnfill.results.folder import read_summary
from turnfill.results.summary import Summary
from turnfill_workers.protocol.spool import OWN_FOLDER, spool_entry, spool_folder

_LEAST_FREE_BYTES = 200_000


def summary_if_any(folder: Path) -> Summary | None:
    """A damaged result.json counts as none, so that the job is done again."""
    try:
        return read_summary(folder)
    except (FileNotFoundError, ValueError):
        return None


def remove_result(folder: Path) -> None:
    """Moved aside first, so that it is whole or absent to the last."""
    aside = folder.with_name(f".removing{folder.name[-9:]}")
    shutil.rmtree(aside, ignore_errors=True)
    with suppress(FileNotFoundError):
        folder.rename(aside)
    shutil.rmtree(aside, ignore_errors=True)


class Storage:
    def __init__(self, out: Path, station: str) -> None:
        self.out, self._station, self._spool = out, station, spool_folder(out, station)
        self.fault: str | None = None  # why nothing can be written
        self._held_up: dict[str, tuple[str, float]] = {}  # by export: the cause, and until when
        self.was_emptied = False
        try:
            self._spool.mkdir(parents=True, exist_ok=True)
            self._device = out.stat().st_dev
        except OSError as error:
            cause, remedy = f"it cannot be written: {error.strerror}", "Name another --out"
            raise TurnfillError("no_out", cause, remedy, str(out)) from None

    @property
    def problem(self) -> str | None:
        now = time.monotonic()
        causes = (cause for cause, until in self._held_up.copy().values() if now < until)
        cause = self.fault or next(causes, None)
        return cause and f"Results cannot be written, so jobs wait: {cause}."

    def hold_up(self, export: str, cause: str, seconds: float = math.inf) -> None:
        """Notes a write that failed although `check` finds no fault."""
        self._held_up[export] = cause, time.monotonic() + seconds

    def release(self, export: str) -> None:
        self._held_up.pop(export, None)

    def check(self) -> bool:
        try:
            self.fault = self._find_fault()
        except OSError as error:
            self.fault = f"{self.out}: {error.strerror}"
        return self.fault is None

    def _find_fault(self) -> str | None:
        device = self.out.stat().st_dev
        if not self._spool.is_dir():
            # Results written under a bare mount point would be hidden when the share is back.
            if device != self._device and not (self.out / OWN_FOLDER).is_dir():
                return f"{self.out} is no longer mounted"
            self._spool.parent.mkdir(exist_ok=True)
            self._spool.mkdir()
            self.was_emptied = True
        self._device = device
        if not os.access(self.out, os.W_OK) or not os.access(self._spool, os.W_OK):
            return f"{self.out} is read-only"
        usage = os.statvfs(self.out)
        if usage.f_blocks and usage.f_bavail * usage.f_frsize < _LEAST_FREE_BYTES:
            return f"the disk of {self.out} is full"
        return None

    def is_spooled(self, key: str) -> bool:
        return spool_entry(self.out, self._station, key).exists()

    def unspool(self, key: str) -> None:
        with suppress(OSError):  # the next sweep takes it
            spool_entry(self.out, self._station, key).unlink()

    def clear_attempts(self, folder: str) -> None:
        """Removes what a writer left that was killed in the act."""
        shutil.rmtree((self.out / folder).with_name(f".writing{folder[-9:]}"), ignore_errors=True)

    def sweep_spool(self, keep: Collection[str]) -> None:
        with suppress(OSError):
            for entry in self._spool.iterdir():
                if entry.name.removesuffix(".npz") not in keep:
                    entry.unlink()
