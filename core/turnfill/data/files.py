"""Writing a file that a running station may be reading."""

import os
from pathlib import Path


def write_whole(path: Path, content: bytes) -> None:
    """Under a hidden name first, so that nobody sees half of it."""
    aside = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        aside.write_bytes(content)
        aside.replace(path)
    finally:
        aside.unlink(missing_ok=True)
