"""From a flagged export to its result folder: the same step in a worker and in `impute`."""

import functools
import logging
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from turnfill.data.errors import TurnfillError
from turnfill.data.flagged import Flagged
from turnfill.imputation.driver import warm_up
from turnfill.pipeline import fill_and_assess
from turnfill.recipe import Recipe
from turnfill.results.folder import Source, write_failure, write_result
from turnfill.results.summary import Summary
from turnfill_workers.protocol.faults import unexpected

log = logging.getLogger(__name__)


@functools.cache
def get_ready() -> None:
    """Loading and compiling belong to no job's time."""
    warm_up()
    import_module("turnfill.results.writers.x3p")


def fit(source: Source, flagged: Flagged, recipe: Recipe) -> Callable[[Path], Summary]:
    """Returns the step that writes the result, or the failure, to a folder."""
    get_ready()
    path = source.path_relative_to_inbox
    try:
        result = fill_and_assess(flagged, recipe)
    except TurnfillError as error:
        reason = error.naming(path).reason
    except Exception as error:
        log.exception("%s: the fit broke off", path)
        reason = unexpected(path, error)
    else:
        return lambda folder: write_result(folder, source, result)
    return lambda folder: write_failure(folder, source, [reason], recipe)
