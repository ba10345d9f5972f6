"""The state folder: the ledger, the lock that admits one daemon, and requests to that daemon."""

import fcntl
import hashlib
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from turnfill.data.errors import TurnfillError
from turnfill_workers.protocol.spool import OWN_FOLDER

_POINTER = "state"  # in OUT's own folder, so that `status --out` finds a --state


def default_state(out: Path) -> Path:
    home = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    return Path(home, "turnfill", hashlib.sha256(bytes(out.resolve())).hexdigest()[:16])


class StateFolder:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.ledger = folder / "ledger.sqlite"
        self.retry_request = folder / "retry"
        self.broker_record = folder / "broker.json"
        self.secured, self.staging = folder / "secured", folder / "staging"
        self.last_settings = folder / "settings"
        self._lock = folder / "lock"

    @classmethod
    def find(cls, out: Path | None, folder: Path | None) -> "StateFolder":
        candidates = [folder] if folder else []
        if out and not folder:
            with suppress(OSError):
                candidates.append(Path(os.fsdecode((out / OWN_FOLDER / _POINTER).read_bytes())))
            candidates.append(default_state(out))
        if not candidates:
            raise TurnfillError("no_state", "no station is named", "Give --out or --state")
        for state in map(cls, candidates):
            if os.access(state.ledger, os.R_OK):
                return state
        remedy = "Give the --out or --state of `turnfill run`, as the user who runs it"
        raise TurnfillError("no_state", "there is no ledger for this", remedy, str(folder or out))

    def announce_in(self, out: Path) -> None:
        with suppress(OSError):
            (out / OWN_FOLDER / _POINTER).write_bytes(bytes(self.folder))

    @contextmanager
    def locked(self) -> Iterator[None]:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            lock = self._lock.open("a")
        except OSError as error:
            cause, remedy = f"it cannot be written: {error.strerror}", "Name another --state"
            raise TurnfillError("no_state", cause, remedy, str(self.folder)) from None
        with lock:
            # `status` holds the lock for an instant, and a killed daemon for a little longer.
            for _ in range(20):
                if _try_lock(lock.fileno(), fcntl.LOCK_EX):
                    yield
                    return
                time.sleep(0.05)
        cause = "another turnfill daemon is running on this state"
        raise TurnfillError(
            "state_in_use", cause, "Stop it, or name another --out", str(self.folder)
        )

    @property
    def has_daemon(self) -> bool:
        try:
            with self._lock.open() as lock:
                return not _try_lock(lock.fileno(), fcntl.LOCK_SH)
        except FileNotFoundError:
            return False


def _try_lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
