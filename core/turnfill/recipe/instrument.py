"""The instrument that a recipe describes, and the file of a transfer function."""

import json
from collections.abc import Mapping

import numpy as np

from turnfill.data.errors import RecipeError
from turnfill.data.instrument import Instrument, Transfer
from turnfill.recipe.recipe import Recipe

FORMAT, VERSION = "turnfill transfer", 1
LARGEST_GAIN = 3.0


def instrument_of(recipe: Recipe) -> Instrument | None:
    """A `transfer` takes the place of `lateral_period_limit`."""
    if recipe.transfer:
        transfer = parse_transfer(recipe.attachments.get("transfer", b""), recipe.transfer)
        return Instrument(recipe.prefilter, transfer.limit_um, transfer)
    instrument = Instrument(recipe.prefilter, recipe.lateral_period_limit)
    return None if instrument == Instrument() else instrument


def transfer_text(transfer: Transfer, about: Mapping[str, object]) -> str:
    """JSON. `about` is for people: only the table is read back."""
    table = {"wavelength_um": transfer.wavelengths_um, "gain": transfer.gains}
    entries = {"format": FORMAT, "version": VERSION, **about, **table}
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def parse_transfer(content: bytes, name: str) -> Transfer:
    def refusal(cause: str, remedy: str = "Write it with `turnfill calibrate`") -> RecipeError:
        return RecipeError("bad_transfer", f"the transfer {name!r:.80} {cause}", remedy)

    try:
        stored = json.loads(content)
    except (ValueError, RecursionError):
        stored = None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise refusal("is no transfer function, or is cut short")
    if (version := stored.get("version")) != VERSION:
        raise refusal(
            f"has version {version!r:.20}, and this turnfill reads version {VERSION}",
            "Upgrade turnfill, or run `turnfill calibrate` again",
        )
    try:
        wavelengths, gains = table = np.array([stored["wavelength_um"], stored["gain"]], float)
    except (KeyError, TypeError, ValueError, OverflowError):
        table = np.empty(0)
    if table.ndim != 2 or not table.size or not np.isfinite(table).all():
        raise refusal("needs the lists wavelength_um and gain, with as many numbers in each")
    if wavelengths[-1] <= 0 or (np.diff(wavelengths) >= 0).any():
        raise refusal("needs positive wavelengths, the longest first")
    if gains.min() < 0 or gains.max() > LARGEST_GAIN or gains[-1] >= 1:
        raise refusal(f"needs gains from 0 to {LARGEST_GAIN:g}, and the last one below 1")
    return Transfer(tuple(wavelengths.tolist()), tuple(gains.tolist()))
