"""Whether anyone still has an export open for writing."""

import fcntl
import signal
import sys
from pathlib import Path

from turnfill_daemon.mounts import mount_of

# On a share, a lease is refused for other reasons too, and knows nothing of other machines.
_LOCAL = frozenset({"ext2", "ext3", "ext4", "xfs", "btrfs", "zfs", "f2fs", "tmpfs", "overlay"})


class Writers:
    def __init__(self, root: str) -> None:
        # What events have told.
        self.being_written: set[str] = set()
        self.closed: set[str] = set()
        self._root = root
        self._is_local: dict[int, bool] = {}

    def has_writer(self, path: str, descriptor: int, device: int) -> bool | None:
        """None where nobody can tell, as on a share."""
        if device not in self._is_local:
            self._is_local[device] = mount_of(Path(self._root, path))[1] in _LOCAL
        if self._is_local[device] and (answer := _ask_kernel(descriptor)) is not None:
            return answer
        return True if path in self.being_written else False if path in self.closed else None

    def forget(self, path: str) -> None:
        self.being_written.discard(path)
        self.closed.discard(path)


def _ask_kernel(descriptor: int) -> bool | None:
    """Linux grants a read lease only while nobody has the file open for writing, and only to its
    owner or to a process with CAP_LEASE. See fcntl(2)."""
    if sys.platform != "linux":
        return None
    try:
        # A writer that comes during the lease sends its holder a signal, by default a deadly one.
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_UNLCK)
    except BlockingIOError:
        return True
    except OSError:
        return None
    return False
