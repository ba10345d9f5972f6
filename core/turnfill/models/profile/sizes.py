"""The sizes of a fit's terms in µm, for `model` in result.json."""

from math import comb

import numpy as np

from turnfill.gp.optimise import Fit
from turnfill.models.standardised import Standardised

_MEASURED = 0.25  # the deviation of a log size up to which the points, not its prior, have set it
_ORDER = 4  # of the differences that show the noise
_FEWEST_DIFFERENCES = 30
# The turned model has its passes in the place of coarse roughness.
_TERMS = {name: name for name in ("wander", "jitter", "grain", "fine", "coarse", "waviness")}
_TERMS["pass"] = "coarse"


def described(
    name: str, feed_um: float | None, why: str, fitted: Fit, data: Standardised
) -> dict[str, object]:
    """`set_by_priors` lists the sizes that are no measurement."""
    logs, turn_um = fitted.parameters, (feed_um or 0) / (2 * np.pi)
    sizes, guessed = {}, []
    for term, label in _TERMS.items():
        if f"{term}_variance" not in logs:
            continue
        unit_um = turn_um if term in ("wander", "jitter") else data.scale_um
        of_rms = {f"{term}_variance": 0.5} | ({} if term == "wander" else {"level": 0.5})
        for key, tie, unit in (
            (f"{label}_rms_um", of_rms, unit_um),
            (f"{label}_length_um", {f"{term}_length": 1.0}, data.dx_um),
        ):
            sizes[key] = float(unit * np.exp(sum(w * logs[each] for each, w in tie.items())))
            if fitted.spread_of(tie) > _MEASURED:
                guessed.append(key)
    if (noise := _noise(data)) is None:
        noise = float(np.sqrt(fitted.covariance.noises.sum(axis=0).mean()))
        guessed.append("noise_rms_um")
    sizes["noise_rms_um"] = noise * data.scale_um
    return {
        "name": name,
        "feed_um": feed_um,
        "chosen_because": why,
        **sizes,
        "set_by_priors": guessed,
    }


def _noise(data: Standardised) -> float | None:
    """From the median fourth difference, which smooth heights and a few cusps do not reach. The
    fit's own noise is no measure, since it has a floor, and shares its work with the grain."""
    differences = np.diff(np.where(data.valid, data.heights, np.nan), _ORDER)
    differences = np.abs(differences[np.isfinite(differences)])
    if len(differences) < _FEWEST_DIFFERENCES:
        return None
    noise = np.median(differences) / 0.6745 / np.sqrt(comb(2 * _ORDER, _ORDER))
    return float(max(noise, data.resolution / np.sqrt(12)))
