"""Which file system a path lies on, and whether that is still the one it was."""

import json
import os
from contextlib import suppress
from pathlib import Path

import psutil

from turnfill.data.errors import TurnfillError
from turnfill_daemon.ledger.database import Database
from turnfill_workers.protocol.spool import OWN_FOLDER


def mount_of(path: Path) -> tuple[Path, str]:
    """The mount point and the type. `path` must hold no links, and is not touched."""
    types = {Path(each.mountpoint): each.fstype for each in psutil.disk_partitions(all=True)}
    point = next((each for each in (path, *path.parents) if each in types), Path("/"))
    return point, types.get(point, "")


def require_shares(database: Database, inbox: Path, out: Path) -> None:
    """A bare mount point looks like an empty folder, so the ledger remembers what was there."""
    # Each folder is looked into first, since that makes an automounter mount it.
    own, has_exports = out / OWN_FOLDER, False
    with suppress(OSError), os.scandir(inbox) as entries:
        has_exports = any(not out.is_relative_to(entry.path) for entry in entries)
    _require_mounted(database, inbox, has_exports, "put an export into it")
    _require_mounted(database, out, os.path.lexists(own), f"make the folder {own}")


def _require_mounted(database: Database, path: Path, has_moved_here: bool, otherwise: str) -> None:
    point, kind = mount_of(path)
    if (noted := database.note(f"mount of {path}")) and not has_moved_here:
        point_before, kind_before = json.loads(noted)
        if point in Path(point_before).parents or kind != kind_before:
            cause = f"it lay on a {kind_before} mount at {point_before}, which is not there now"
            remedy = f"Mount it; or, if it has moved for good, {otherwise}"
            raise TurnfillError("not_mounted", cause, remedy, str(path))
    database.set_note(f"mount of {path}", json.dumps([str(point), kind]))
