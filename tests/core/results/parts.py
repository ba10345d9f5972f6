"""Results from fills of known spread, so that what follows the fit is tested without a model."""

import dataclasses

import numpy as np

from turnfill.data.fill import Fill, Restored, SelfCheck, filled_points
from turnfill.data.flagged import Flag, Flagged
from turnfill.pipeline import build_result
from turnfill.recipe import Recipe
from turnfill.results.folder import Source, result_folder, write_result
from turnfill.simulation import flank_mask, turned_surface

SOURCE = Source("line 1/part.csv", "ab" * 32, "0123456789abcdef", "lathe")


def concluded(truth, flags=None, *, dx=1.0, dy=None, sigma=0.05, draws=200, found=None, **recipe):
    """The result of a fill that scatters about `truth` by `sigma`. `found` are fields of Fill."""
    reasons = recipe.pop("reasons", ())
    flags = np.zeros(truth.shape, np.uint8) if flags is None else flags.astype(np.uint8)
    gaps, off_part = filled_points(flags), flags == Flag.OFF_PART
    scatter = sigma * np.random.default_rng(0).standard_normal((draws, gaps.sum()))
    fill = Fill(
        flags=flags,
        mean_um=np.where(off_part, np.nan, truth),
        sigma_um=np.where(off_part, np.nan, sigma * gaps),
        draws_um=truth[gaps] + scatter,
        model={"name": "turned", "feed_um": np.float64(50.5), "weights": np.ones(2)},
        log_likelihood_per_point=2.0,
        likelihood_gain=3.0,
        check=SelfCheck(120, 0.04, 0.08, 0.95, True),
        reasons=tuple(reasons),
    )
    fill = dataclasses.replace(fill, **found or {})
    flagged = Flagged(np.where(flags == Flag.VALID, truth, np.nan), flags, dx, dy)
    return build_result(flagged, Recipe(**recipe), fill, 0.25)


def turned_result(shape=1592, **settings):
    truth = turned_surface(shape)
    flags = flank_mask(truth, 50 / 1.17) * np.uint8(Flag.LOW_INTENSITY)
    flags[..., 30:45] = Flag.NOT_MEASURED
    dy = 1.17 if truth.ndim == 2 else None
    return concluded(truth, flags, dx=1.17, dy=dy, feed="0.05 mm", **settings)


def sharpened(truth, gain=1.2):
    """A restored surface whose heights are `gain` times those of the export."""
    scatter = 0.01 * np.random.default_rng(1).standard_normal((40, len(truth)))
    return Restored(gain * truth, np.full(len(truth), 0.01), gain * truth + scatter)


def written(out, result, source=SOURCE):
    folder = result_folder(out, source)
    write_result(folder, source, result)
    return folder


def values(result):
    return {name: interval["value"] for name, interval in result.texture.items()}


def note_codes(result):
    return [note["code"] for note in result.evaluation["notes"]]


def reason_codes(result):
    return [reason.code for reason in result.reasons]
