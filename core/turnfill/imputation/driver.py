"""Hands a flagged measurement to the model that its recipe asks for."""

import numpy as np
from threadpoolctl import ThreadpoolController

from turnfill.data.errors import FitError
from turnfill.data.fill import Fill
from turnfill.data.flagged import Flagged
from turnfill.imputation.blend import fill_trace
from turnfill.imputation.chirp import fill_chirp
from turnfill.imputation.profile import fill_profile
from turnfill.imputation.whole import fill_map
from turnfill.recipe import Recipe

# More threads only slow these small matrices down, and change their rounding.
_THREADS = ThreadpoolController()


def fill(flagged: Flagged, recipe: Recipe) -> Fill:
    if flagged.z_um.ndim == 2:
        model = fill_map
    elif recipe.model == "chirp":
        model = fill_chirp
    else:
        model = fill_profile if flagged.surroundings is None else fill_trace
    try:
        with _THREADS.limit(limits=1):
            return model(flagged, recipe)
    except (np.linalg.LinAlgError, FloatingPointError) as error:
        cause = "no model could be fitted, since the heights span too many orders of magnitude"
        remedy = "Check the export for placeholder values such as 1e38, and write gaps as NaN"
        raise FitError("fit_broke_down", cause, remedy) from error


def warm_up() -> None:
    """Loads the compiled code, so that the first part takes no longer than the next."""
    position = np.arange(100)
    gaps = position % 20 < 4
    heights = np.where(gaps, np.nan, np.sin(position) + 0.1 * np.sin(position**2))
    fill(Flagged(heights, gaps.astype(np.uint8), 1.0), Recipe(feed="6.3 um"))
    heights = np.sin(np.arange(144.0) ** 2).reshape(12, 12)
    heights[5, 5] = np.nan
    fill_map(Flagged(heights, np.isnan(heights).astype(np.uint8), 1.0, 1.0), Recipe(model="rough"))
