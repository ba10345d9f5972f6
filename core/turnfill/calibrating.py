"""From an export of a chirp standard to a transfer function, its file and its page."""

from pathlib import Path

from turnfill.data.errors import FitError, RecipeError, TurnfillError
from turnfill.data.files import write_whole
from turnfill.data.flagged import Flagged
from turnfill.data.version import __version__
from turnfill.imputation.review import refuse_impossible_sizes
from turnfill.loading import load_export
from turnfill.models.chirp.model import ChirpModel
from turnfill.models.instrument.operator import check_instrument
from turnfill.models.instrument.support import support_of
from turnfill.models.instrument.transfer_fit import TransferFit, fit_transfer
from turnfill.models.standardised import Standardised
from turnfill.recipe import Overrides, Recipe
from turnfill.recipe.instrument import transfer_text
from turnfill.recipe.prior import prior_of
from turnfill.results.report.sheet import Series, sheet


def calibrate_export(
    path: Path, inbox: Path, overrides: Overrides, amplitude_um: float | None
) -> TransferFit:
    # The station's recipe may already name the file that is about to be written.
    flagged, recipe = load_export(path, inbox, overrides, attach=lambda recipe: recipe)
    try:
        return calibrate(flagged, recipe, amplitude_um)
    except TurnfillError as error:
        raise error.naming(path.name) from None


def calibrate(flagged: Flagged, recipe: Recipe, amplitude_um: float | None) -> TransferFit:
    """Of the recipe's models and priors, only the wavelengths and the prefilter play a part."""
    if flagged.dy_um is not None:
        cause = "a standard is evaluated along one trace, and not as a whole map"
        raise RecipeError("bad_recipe", cause, 'Set extent to "profile"')
    refuse_impossible_sizes(flagged, ChirpModel.limits)
    kept = ("wavelength_start", "wavelength_end", "prefilter")
    lengths = {key: f"{value!r} um" for key in kept if (value := getattr(recipe, key))}
    prior = prior_of(Recipe(**lengths))
    if prior.instrument:
        check_instrument(prior.instrument, flagged)
    data = Standardised.of_flagged(flagged)
    if data.is_flat or data.valid.sum() < ChirpModel.limits.fewest_valid:
        raise FitError("no_chirp", "the trace holds no chirp", "Check the export and its trace")
    return fit_transfer(data, support_of(flagged, recipe.prefilter), prior, amplitude_um)


def facts(found: TransferFit) -> dict[str, str]:
    (lower, upper), periods = found.limit_interval_um, found.wavelengths_um
    limit = f"{found.transfer.limit_um:.4g} µm (95 %: {lower:.4g} to {upper:.4g} µm)"
    return {
        "Lateral period limit": limit,
        "Periods": f"{len(periods)}, from {periods[-1]:.3g} to {periods[0]:.3g} µm",
        "Amplitude": f"{found.amplitude_um:.4g} µm",
    }


def write_transfer(found: TransferFit, out: Path, source: str) -> Path:
    """Writes `out`, and beside it the page with the plot, whose path is returned."""
    transfer, page = found.transfer, out.with_name(f"{out.name}.html")
    about = {
        "written_by": f"turnfill {__version__}",
        "source": source,
        "amplitude_um": found.amplitude_um,
        "lateral_period_limit_um": transfer.limit_um,
        "lateral_period_limit_interval_um": found.limit_interval_um,
    }
    series = [
        Series("Transfer function", transfer.wavelengths_um, transfer.gains, *found.gain_interval),
        Series("Periods of the standard", found.wavelengths_um, found.gains, points=True),
    ]
    described, notes = {"Standard": source, **facts(found)}, [n.message for n in found.notes]
    axes = "Wavelength in µm", "Share of the height"
    out.parent.mkdir(parents=True, exist_ok=True)
    plot = sheet("Transfer function", described, series, *axes, notes, log_x=True)
    write_whole(page, plot.encode(errors="replace"))
    write_whole(out, transfer_text(transfer, about).encode(errors="replace"))
    return page
