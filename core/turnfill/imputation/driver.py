"""The steps from flagged heights to their fill, the same for every model."""

from dataclasses import replace

import numpy as np
from threadpoolctl import ThreadpoolController

from turnfill.data.errors import FitError
from turnfill.data.fill import Fill, Restored
from turnfill.data.flagged import Flag, Flagged
from turnfill.data.types import Floats
from turnfill.imputation.blend import Blend
from turnfill.imputation.calibration import band_scale, check_band
from turnfill.imputation.gaps import located
from turnfill.imputation.review import FLAT, refuse_impossible_sizes, review_reasons
from turnfill.imputation.small_parts import small_parts
from turnfill.models.base import Model, Prediction
from turnfill.models.instrument import instrument_notes, through_instrument
from turnfill.models.select import select_model
from turnfill.models.standardised import Standardised
from turnfill.recipe import Recipe
from turnfill.recipe.prior import prior_of

# More threads only slow these small matrices down, and change their rounding.
_THREADS = ThreadpoolController()
_WHITE_NOISE = -0.5 * float(np.log(2 * np.pi * np.e))  # its log likelihood a point


def fill(flagged: Flagged, recipe: Recipe) -> Fill:
    try:
        with _THREADS.limit(limits=1):
            return _fill(flagged, recipe)
    except (np.linalg.LinAlgError, FloatingPointError) as error:
        cause = "no model could be fitted, since the heights span too many orders of magnitude"
        remedy = "Check the export for placeholder values such as 1e38, and write gaps as NaN"
        raise FitError("fit_broke_down", cause, remedy) from error


def _fill(flagged: Flagged, recipe: Recipe) -> Fill:
    prior = prior_of(recipe)
    model = select_model(recipe.model, flagged.z_um.ndim)
    model = through_instrument(model, prior, flagged)
    if flagged.surroundings is not None and recipe.model in Blend.SERVES:
        model = Blend(model, flagged.surroundings)
    refuse_impossible_sizes(flagged, model.limits)

    data = Standardised.of_flagged(flagged)
    if recipe.detect_outliers and _holds_texture(data, model):
        flags = np.where(model.find_outliers(data, prior), np.uint8(Flag.OUTLIER), flagged.flags)
        z_um = np.where(flags == Flag.VALID, flagged.z_um, np.nan)
        flagged = replace(flagged, z_um=z_um, flags=flags)
        data = Standardised.of_flagged(flagged)
    if not _holds_texture(data, model):
        return _form_alone(flagged, data)

    fitted, rng = model.fit(data, prior), np.random.default_rng(recipe.seed)
    mean_um, sigma_um = np.array(flagged.z_um, float), np.where(data.valid, 0.0, np.nan)
    scale, check, unexplained = 1.0, None, None
    draws_um: Floats = np.empty((1, 0))
    if data.gaps.any():
        held_out = fitted.cross_validate()
        scale = band_scale(held_out.for_scale)
        check = check_band(held_out.for_check, scale, data.scale_um)
        prediction = fitted.predict(data.gaps, scale, rng)
        if (unexplained := fitted.unexplained(prediction)) is not None:
            unexplained &= flagged.flags != Flag.OUTLIER  # those did send light back
        in_um = _in_um(prediction, data.form_um[data.gaps], data.scale_um)
        mean_um[data.gaps], sigma_um[data.gaps], draws_um = in_um
        if (unbiased := fitted.unbiased()) is not None:
            mean_um[data.valid] = data.form_um[data.valid] + data.scale_um * unbiased

    restored, per_point = fitted.restore(scale, rng), fitted.log_likelihood / data.valid.sum()
    form_um = np.where(data.valid | data.gaps, data.form_um, np.nan) if restored else data.form_um
    return Fill(
        flagged.flags,
        mean_um,
        sigma_um,
        draws_um,
        {**fitted.summary, "band_widening": scale},
        float(per_point - np.log(data.scale_um)),
        float(per_point - _WHITE_NOISE),
        check,
        (*fitted.reasons, *review_reasons(flagged, recipe, model.limits, check)),
        (*fitted.notes, *instrument_notes(prior, flagged)),
        () if unexplained is None else located(unexplained, flagged),
        None if restored is None else Restored(*_in_um(restored, form_um, data.scale_um)),
    )


def _holds_texture(data: Standardised, model: Model) -> bool:
    return not data.is_flat and data.valid.sum() >= model.limits.fewest_valid


def _in_um(found: Prediction, form_um: Floats, scale_um: float) -> tuple[Floats, Floats, Floats]:
    """Mean, standard deviation and draws. The draws are made in place, since they may be large."""
    mean_um, sigma_um = form_um + scale_um * found.mean, scale_um * np.sqrt(found.variance)
    draws = found.centred_draws
    if (np.finfo(draws.dtype).eps * np.abs(mean_um) > 0.01 * sigma_um).any():
        draws = draws.astype(np.float64, copy=False)  # or rounding would show, so far from 0
    draws *= scale_um
    draws += mean_um.astype(draws.dtype)
    return mean_um, sigma_um, draws


def _form_alone(flagged: Flagged, data: Standardised) -> Fill:
    mean_um = np.where(data.gaps, data.form_um, flagged.z_um)
    sigma_um, draws_um = np.where(np.isnan(mean_um), np.nan, 0.0), mean_um[data.gaps][None]
    model = {"name": "rough", "feed_um": None, "chosen_because": "the heights are only a form"}
    per_point, reasons = _WHITE_NOISE - np.log(data.scale_um), (FLAT,) if data.gaps.any() else ()
    return Fill(flagged.flags, mean_um, sigma_um, draws_um, model, per_point, 0.0, None, reasons)


def warm_up() -> None:
    """Loads the compiled code, or compiles it, so that the first part takes no longer."""
    for flagged, recipe in small_parts():
        fill(flagged, recipe)
