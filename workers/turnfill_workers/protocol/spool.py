"""Where the spool lies. It is inside OUT, so that a worker needs one mount a station."""

import hashlib
import re
from pathlib import Path

OWN_FOLDER = ".turnfill"  # in OUT; it also shows that OUT is mounted
_KEY = re.compile(r"[0-9a-f]{64}")


def spool_folder(out: Path, station: str) -> Path:
    return out / OWN_FOLDER / f"spool-{hashlib.sha256(station.encode()).hexdigest()[:8]}"


def spool_entry(out: Path, station: str, key: str) -> Path:
    if not _KEY.fullmatch(key):
        raise ValueError(f"{key!r} is not a job's key")
    return spool_folder(out, station) / f"{key}.npz"
