"""Reads and flags one export, and turns whatever goes wrong into a reason."""

import errno
import logging
import os
from pathlib import Path

from turnfill.data.errors import Reason, RecipeError, TurnfillError
from turnfill.data.flagged import Flagged
from turnfill.loading import Attach, load_export
from turnfill.recipe import Overrides, Recipe, resolve, sidecar_of
from turnfill_workers.protocol.faults import unexpected, unreadable

log = logging.getLogger(__name__)

Loaded = tuple[Flagged, Recipe] | Reason
# A Windows share answers with either of the first two while another program holds a file.
_PASSING = {errno.EBUSY, errno.EACCES, errno.EAGAIN, errno.EIO, errno.ESTALE, errno.ETIMEDOUT}
_PASSING |= {errno.EHOSTDOWN, errno.ENOTCONN}


class LockedError(Exception):
    """The system refuses the export's bytes, perhaps only for now."""


def load(
    inbox: Path,
    path: str,
    overrides: Overrides,
    attach: Attach | None = None,
    *,
    may_wait: bool = False,
) -> Loaded:
    """Raises LockedError only if the caller may wait."""
    try:
        _check_sidecar(inbox, path)
        _require_sidecar(inbox, path, overrides)
        return load_export(inbox / path, inbox, overrides, attach)
    except (TurnfillError, OSError) as error:
        cause = error if isinstance(error, OSError) else error.__cause__
        if may_wait and isinstance(cause, OSError) and cause.errno in _PASSING:
            raise LockedError from error
        if isinstance(error, OSError):
            return unreadable(path, error)
        return TurnfillError(error.code, error.cause, error.remedy, path).reason
    except Exception as error:
        log.exception("%s: reading broke off", path)
        return unexpected(path, error)


def recipe_if_any(inbox: Path, path: str, overrides: Overrides) -> Recipe | None:
    """For the failed result of an export that could not be read."""
    try:
        _check_sidecar(inbox, path)
        return resolve(inbox / path, inbox, overrides)
    except TurnfillError:
        return None


def _require_sidecar(inbox: Path, path: str, overrides: Overrides) -> None:
    sidecar = sidecar_of(inbox / path)
    if os.path.isfile(sidecar):  # noqa: PTH113
        return
    if resolve(inbox / path, inbox, overrides).needs_sidecar != "no":
        cause = f"it needs a sidecar of its own, and no new {sidecar.name} has come"
        raise RecipeError("no_sidecar", cause, "Have the station write one with each export")


def _check_sidecar(inbox: Path, path: str) -> None:
    sidecar = sidecar_of(inbox / path)
    try:
        leads_out = sidecar.is_symlink() and not sidecar.resolve().is_relative_to(inbox.resolve())
    except (OSError, RuntimeError):  # no file can have that name, or the link is a loop
        return
    if leads_out:
        cause = f"its sidecar {sidecar.name} is a link that leads out of the inbox"
        raise RecipeError("bad_recipe", cause, "Put a copy in its place")
