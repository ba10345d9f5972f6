"""One job in a pool process: from the spool entry to the result folder."""

import os
from pathlib import Path

from turnfill.results.folder import SUMMARY, result_folder
from turnfill_workers.fill_job import fit
from turnfill_workers.protocol.faults import is_about_name
from turnfill_workers.protocol.messages import EventKind, JobEvent, JobMessage
from turnfill_workers.protocol.spool import OWN_FOLDER, spool_entry
from turnfill_workers.protocol.spool_format import DamagedEntryError, NewerEntryError, read_entry


def run_job(message: JobMessage, out: Path) -> JobEvent:
    entry = spool_entry(out, message.station, message.key)
    folder = fit_seconds = None
    try:
        source, flagged, recipe = read_entry(entry)
        folder = result_folder(out, source)
        if not (folder / SUMMARY).exists():
            write = fit(source, flagged, recipe)
            # Gone if the job has ended elsewhere, or if OUT has gone and must not be made anew.
            entry.stat()
            fit_seconds = write(folder)["fit_seconds"]
    except DamagedEntryError as error:
        return JobEvent(
            EventKind.DAMAGED, message, cause=f"its spool entry is damaged: {error!s:.200}"
        )
    except NewerEntryError as error:
        return JobEvent(EventKind.BLOCKED, message, cause=f"{error!s:.200}; upgrade the worker")
    except OSError as error:
        if isinstance(error, FileNotFoundError) and _lacks_only(entry, out):
            return JobEvent(EventKind.UNSPOOLED, message, cause="its spool entry is missing")
        if folder is not None and is_about_name(error) and os.path.lexists(entry):
            return JobEvent(EventKind.UNWRITABLE, message, cause=str(error.strerror))
        cause = f"{out!s:.200} is out of reach ({error.strerror or error}); mend it, or use --mount"
        return JobEvent(EventKind.BLOCKED, message, cause=cause)
    return JobEvent(EventKind.DONE, message, fit_seconds=fit_seconds)


def _lacks_only(entry: Path, out: Path) -> bool:
    try:
        return (out / OWN_FOLDER).is_dir() and not entry.exists()
    except OSError:
        return False
