"""Reads and flags one export, and turns whatever goes wrong into a reason."""

import logging
from pathlib import Path

from turnfill.data.errors import Reason, RecipeError, TurnfillError
from turnfill.data.flagged import Flagged
from turnfill.loading import load_export
from turnfill.recipe import Overrides, Recipe, resolve, sidecar_of
from turnfill_workers.protocol.faults import unexpected, unreadable

log = logging.getLogger(__name__)

Loaded = tuple[Flagged, Recipe] | Reason


def load(inbox: Path, path: str, overrides: Overrides) -> Loaded:
    try:
        _check_sidecar(inbox, path)
        return load_export(inbox / path, inbox, overrides)
    except TurnfillError as error:
        return TurnfillError(error.code, error.cause, error.remedy, path).reason
    except OSError as error:
        return unreadable(path, error)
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


def _check_sidecar(inbox: Path, path: str) -> None:
    sidecar = sidecar_of(inbox / path)
    try:
        leads_out = sidecar.is_symlink() and not sidecar.resolve().is_relative_to(inbox.resolve())
    except (OSError, RuntimeError):  # no file can have that name, or the link is a loop
        return
    if leads_out:
        cause = f"its sidecar {sidecar.name} is a link that leads out of the inbox"
        raise RecipeError("bad_recipe", cause, "Put a copy in its place")
