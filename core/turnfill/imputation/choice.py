"""Picks the model for a trace and fits it. The feed is a prior: the marks have the last word."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from turnfill.data.errors import Reason
from turnfill.gp.optimise import Fit
from turnfill.models.base import Standardised
from turnfill.models.profile.ensemble import Member
from turnfill.models.profile.rough import fit_rough
from turnfill.models.profile.spacing import FEWEST_MARKS, SHORTEST_SPACING, Spectrum
from turnfill.models.profile.spectral_mixture import fit_spectral_mixture
from turnfill.models.profile.turned import fit_turned
from turnfill.recipe import Recipe

FEED_TOLERANCE = 0.15

# How much better than the rough model, in log likelihood, marks must fit to count as found.
_EVIDENCE = 5.0
_EVIDENCE_A_POINT = 0.01  # on top of that, where the spectrum leaves doubt


@dataclass(frozen=True, eq=False)
class Choice:
    members: Sequence[Member]
    model: dict[str, object]  # for result.json
    reasons: tuple[Reason, ...] = ()


def choose_and_fit(series: Standardised, dx_um: float, recipe: Recipe) -> Choice:
    if recipe.model == "rough":
        return _rough(fit_rough(series), series, dx_um, "the recipe asks for it")
    spectrum = Spectrum(series)
    near = spectrum.near(recipe.feed / dx_um) if recipe.feed else None
    line = spectrum.likeliest(near)
    if recipe.model == "spectral-mixture":
        return _mixture(series, dx_um, recipe, line.spacing if line else None)

    rough: list[Fit] = []
    if line is not None:
        turned = fit_turned(series, spectrum.refined(line))
        is_plain = line is near and line.stands_out
        rough = [] if is_plain else fit_rough(series)
        needed = _EVIDENCE + (0 if line.stands_out else _EVIDENCE_A_POINT * series.valid.sum())
        is_borne_out = is_plain or (line is near and spectrum.is_ruled_by(line))
        if is_borne_out or _best(turned.fits) > _best(rough) + needed:
            feed_um = turned.spacing * dx_um
            why = "marks lie near the feed" if line is near else "marks were found in the trace"
            model = _described("turned", feed_um, why, turned.fits[-1], series, dx_um)
            reasons = feed_reasons(recipe.feed, feed_um)
            return Choice([*turned.fits, *rough], model, reasons)
    reasons = _no_marks_reasons(recipe, len(series), dx_um)
    return _rough(rough or fit_rough(series), series, dx_um, "no marks were found", reasons)


def _best(fits: list[Fit]) -> float:
    return max(fitted.log_likelihood for fitted in fits)


def _rough(
    fits: list[Fit], series: Standardised, dx_um: float, why: str, reasons: tuple[Reason, ...] = ()
) -> Choice:
    return Choice(fits, _described("rough", None, why, fits[0], series, dx_um), reasons)


def _mixture(series: Standardised, dx_um: float, recipe: Recipe, spacing: float | None) -> Choice:
    fitted = fit_spectral_mixture(series, spacing or max(len(series) / 20, SHORTEST_SPACING))
    feed_um = float(dx_um / fitted.frequencies[0]) if spacing else None
    model = {
        "name": "spectral-mixture",
        "feed_um": feed_um,
        "chosen_because": "the recipe asks for it",
        "weights_um2": (fitted.weights * series.scale_um**2).tolist(),
        "frequencies_per_um": (fitted.frequencies / dx_um).tolist(),
    }
    if spacing is None:
        return Choice([fitted], model, _no_marks_reasons(recipe, len(series), dx_um))
    return Choice([fitted], model, feed_reasons(recipe.feed, spacing * dx_um))


def _described(
    name: str, feed_um: float | None, why: str, fitted: Fit, series: Standardised, dx_um: float
) -> dict[str, object]:
    model: dict[str, object] = {"name": name, "feed_um": feed_um, "chosen_because": why}
    logs, turn_um = fitted.parameters, (feed_um or 0) / (2 * np.pi)
    rms_units = {"wander": turn_um, "jitter": turn_um, "noise": series.scale_um}
    rms_units |= dict.fromkeys(("grain", "fine", "coarse", "waviness"), series.scale_um)
    for term, unit_um in rms_units.items():
        if f"{term}_variance" in logs:
            level = 0 if term in ("wander", "noise") else logs["level"]  # these two stand alone
            log_variance = logs[f"{term}_variance"] + level
            model[f"{term}_rms_um"] = float(np.exp(log_variance / 2) * unit_um)
        if f"{term}_length" in logs:
            model[f"{term}_length_um"] = float(np.exp(logs[f"{term}_length"]) * dx_um)
    return model


def feed_reasons(stated_um: float | None, found_um: float) -> tuple[Reason, ...]:
    if stated_um is None or abs(np.log(found_um / stated_um)) <= np.log1p(FEED_TOLERANCE):
        return ()
    message = (
        f"The marks lie {found_um:.4g} µm apart, but the feed is given as {stated_um:.6g} µm."
        " The fill follows the marks. Check the feed and its unit, and that this is the right part."
    )
    return (Reason("feed_mismatch", message),)


def _no_marks_reasons(recipe: Recipe, points: int, dx_um: float) -> tuple[Reason, ...]:
    if recipe.feed is None:
        if recipe.model != "turned":
            return ()
        cause = "The recipe asks for the turned model, but no marks were found"
    elif points * dx_um < FEWEST_MARKS * recipe.feed:
        message = (
            f"The trace is {points * dx_um:.4g} µm long, which is fewer than {FEWEST_MARKS} marks"
            f" at a feed of {recipe.feed:.6g} µm. Check the feed and its unit, or measure more."
        )
        return (Reason("too_few_marks", message),)
    else:
        cause = f"No marks were found, at the feed of {recipe.feed:.6g} µm or any other spacing"
    remedy = 'Check the feed and the direction of the trace, or set model = "rough"'
    return (Reason("no_marks", f"{cause}. {remedy}."),)
