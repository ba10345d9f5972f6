"""Fills the gaps in measurements of machined surfaces. The names here are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from turnfill.data.version import __version__ as __version__

if TYPE_CHECKING:
    from turnfill.data.errors import TurnfillError
    from turnfill.data.measurement import HeightMap, Profile
    from turnfill.loading import read
    from turnfill.pipeline import impute
    from turnfill.recipe import Recipe
    from turnfill.results.result import Result
    from turnfill.teaching.lesson import teach

__all__ = ["HeightMap", "Profile", "Recipe", "Result", "TurnfillError", "impute", "read", "teach"]

# Loaded on first use, so that the command line answers at once and the daemon stays small.
_HOMES = {
    "HeightMap": "turnfill.data.measurement",
    "Profile": "turnfill.data.measurement",
    "Recipe": "turnfill.recipe",
    "Result": "turnfill.results.result",
    "TurnfillError": "turnfill.data.errors",
    "impute": "turnfill.pipeline",
    "read": "turnfill.loading",
    "teach": "turnfill.teaching.lesson",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'turnfill' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
