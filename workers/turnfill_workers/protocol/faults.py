"""Reasons for failures that no reader or model foresaw."""

import errno

from turnfill.data.errors import ExportError, Reason, TurnfillError

MAX_ATTEMPTS = 3


def unexpected(path: str, error: Exception) -> Reason:
    if isinstance(error, MemoryError):
        remedy = "Give the machine more memory, or export a smaller field"
        return TurnfillError("out_of_memory", "there was too little memory", remedy, path).reason
    cause = f"turnfill broke off with {type(error).__name__}: {str(error)[:300]}"
    remedy = "This is a fault in turnfill: report it, with the export and the log"
    return TurnfillError("internal_error", cause, remedy, path).reason


def unreadable(path: str, error: OSError) -> Reason:
    cause = f"the file cannot be read: {error.strerror or error}"
    return ExportError("unreadable", cause, "Check its permissions and its disk", path).reason


def maybe_incomplete(cause: str) -> Reason:
    text = f"The export may be incomplete: {cause}. Check its length, or measure the part again."
    return Reason("maybe_incomplete", text)


def gave_up(path: str, code: str, cause: str, attempts: int) -> Reason:
    remedy = (
        "Check that the file is sound, or raise --timeout"
        if code.endswith("timeout")
        else "Check that the file is sound and that the machine has memory enough"
    )
    cause = f"given up after {attempts} attempts; in the last, {cause}"
    return TurnfillError(code, cause, f"{remedy}, then run `turnfill retry`", path).reason


def is_about_name(error: OSError) -> bool:
    """The storage works, but will never take this name, so waiting cannot help."""
    return error.errno in (errno.ENAMETOOLONG, errno.EILSEQ, errno.EINVAL, errno.ENOTDIR)


def unwritable_name(path: str, why: str | None) -> Reason:
    cause = f"its result cannot be stored under this name: {why}"
    return TurnfillError("unwritable_name", cause, "Rename the export or its folder", path).reason
