"""Hands each result to the quality system as one Q-DAS file: whole, and exactly once.

The quality system takes files away, so the folder cannot tell what it has had. A receipt in OUT
does. The file is drafted under a hidden name, the receipt is made, and the draft is renamed.
After a kill, a draft with no receipt is written anew and one with a receipt is renamed.
"""

import errno
import fcntl
import os
import re
from contextlib import suppress
from pathlib import Path, PurePosixPath

from turnfill.data.errors import TurnfillError
from turnfill.results.folder import sync
from turnfill.results.summary import Summary
from turnfill.results.writers.dfq import dfq_bytes
from turnfill_daemon.output.outcome import disposition_of
from turnfill_workers.protocol.spool import OWN_FOLDER

_KEY_DIGITS, _STEM_LETTERS = 16, 80
_UNSAFE = re.compile(r"^[^A-Za-z0-9]|[^A-Za-z0-9._-]")  # on some share, or hidden there


class DfqFolder:
    def __init__(self, folder: Path, out: Path) -> None:
        self.folder, self._receipts = folder.resolve(), out / OWN_FOLDER / "dfq"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if not os.access(self.folder, os.W_OK):
                raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        except OSError as error:
            cause, remedy = f"it cannot be written: {error.strerror}", "Name another --dfq"
            raise TurnfillError("no_dfq", cause, remedy, str(folder)) from None
        self._receipts.parent.mkdir(parents=True, exist_ok=True)
        self._mount = next(filter(os.path.ismount, (self.folder, *self.folder.parents)))

    def hand_over(self, summary: Summary) -> None:
        """May be called for a result any number of times. Raises OSError."""
        disposition = disposition_of(summary["status"], summary["verdict"])
        name = f"{summary['key'][:_KEY_DIGITS]}-{disposition}"
        stem = _UNSAFE.sub("_", PurePosixPath(summary["source"]).stem[:_STEM_LETTERS])
        draft, receipt = self.folder / f".{name}.tmp", self._receipts / name[:2] / name
        self._receipts.mkdir(exist_ok=True)
        with (self._receipts / "lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)  # two commands may fill the same export
            if not receipt.exists():
                self._require_folder()
                draft.write_bytes(dfq_bytes(summary))
                sync(draft)
                sync(self.folder)
                receipt.parent.mkdir(exist_ok=True)
                receipt.touch()
                sync(receipt.parent)
            with suppress(FileNotFoundError):
                draft.rename(self.folder / f"{stem}-{name}.dfq")
                sync(self.folder)
            # A draft may also be missing because its folder is.
            self._require_folder()

    def _require_folder(self) -> None:
        """Files written under a bare mount point would be hidden when the share is back."""
        if not os.path.ismount(self._mount):
            raise OSError(errno.ENODEV, "It is no longer mounted", str(self._mount))
        self.folder.stat()
