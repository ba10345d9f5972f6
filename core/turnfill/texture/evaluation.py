"""The texture of a fill: each parameter on every posterior sample, and what was evaluated."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from turnfill.data.errors import Reason
from turnfill.data.fill import Fill, filled_points
from turnfill.data.flagged import Flag, Flagged
from turnfill.data.parameters import PARAMETERS
from turnfill.data.types import Floats
from turnfill.recipe import Recipe
from turnfill.texture.intervals import Interval, interval
from turnfill.texture.plan import Plan
from turnfill.texture.surface_texture import MapTexture, ProfileTexture, curvature_share

_BLOCK_POINTS = 80_000  # a block of samples stays in the processor's cache
_NOTABLE_CURVATURE = 0.05  # as a share of Sq


def assess(
    flagged: Flagged, fill: Fill, recipe: Recipe, plan: Plan
) -> tuple[dict[str, Interval], dict[str, Any]]:
    """result.json's `texture` and `evaluation`."""
    parameters_of = (
        ProfileTexture(plan, flagged.dx_um, flagged.x0_um)
        if flagged.dy_um is None
        else MapTexture(plan, flagged.flags != Flag.OFF_PART, flagged.dx_um, flagged.dy_um)
    )
    blocks = [parameters_of(samples) for samples in _sample_blocks(fill)]
    values = {
        name: np.concatenate([block[name] for block in blocks])
        for name in PARAMETERS
        if name in blocks[0]
    }
    undefined = [name for name, column in values.items() if not np.isfinite(column).all()]
    texture = {name: interval(column) for name, column in values.items() if name not in undefined}

    notes = [*fill.notes, *plan.notes, *parameters_of.notes, *_curvature_notes(fill, plan)]
    if undefined:
        message = f"Not defined on this surface, and left out: {', '.join(undefined)}."
        notes.append(Reason("undefined_parameters", message))
    if unjudged := [name for name in recipe.limits if name not in texture]:
        kind = "profile" if flagged.dy_um is None else "map"
        message = f"This {kind} has no {', '.join(unjudged)}, so that limit cannot be judged."
        notes.append(Reason("limit_not_judged", message))
    return texture, {
        "form": plan.form,
        "s_filter_um": plan.s_filter_um,
        "l_filter_um": plan.l_filter_um,
        "samples": len(next(iter(values.values()))),
        **dict.fromkeys(("primary", "roughness", "area")),
        **parameters_of.windows,
        "notes": [asdict(note) for note in notes],
    }


def _curvature_notes(fill: Fill, plan: Plan) -> list[Reason]:
    """With no L-filter, a shaft's curvature counts as texture unless it is removed as form."""
    if fill.flags.ndim == 1 or plan.form == "quadratic" or plan.l_filter_um is not None:
        return []
    share = curvature_share(fill.mean_um, fill.flags != Flag.OFF_PART)
    if share < _NOTABLE_CURVATURE:
        return []
    message = (
        f"Curvature makes up {100 * share:.0f} % of Sq. "
        'If it is the shape of the part, set form to "quadratic".'
    )
    return [Reason("curved_form", message)]


def _sample_blocks(fill: Fill) -> Iterator[Floats]:
    """Complete surfaces, a few at a time. Each block is overwritten by the next."""
    gaps = np.flatnonzero(filled_points(fill.flags))
    draws = fill.draws_um if len(gaps) else np.empty((1, 0))
    count = min(len(draws), max(1, _BLOCK_POINTS // fill.flags.size))
    block = np.tile(fill.mean_um.astype(float, copy=False).ravel(), (count, 1))
    for first in range(0, len(draws), count):
        some = draws[first : first + count]
        for surface, draw in zip(block, some, strict=False):
            surface[gaps] = draw
        yield block[: len(some)].reshape(len(some), *fill.flags.shape)
