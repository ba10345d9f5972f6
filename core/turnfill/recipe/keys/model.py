"""What is known of a part and of the instrument beforehand, and how gaps are filled."""

from typing import Annotated, Literal, get_args

from turnfill.recipe import values
from turnfill.recipe.keys.key import Key, KeyTable, choice, length, switch
from turnfill.recipe.values import optional, whole_number

ModelName = Literal["auto", "turned", "spectral-mixture", "chirp", "rough"]


def _file(help: str) -> Key:
    return Key(optional(values.file_name), "FILE", help)


class ModelKeys(KeyTable):
    feed: Annotated[float | None, length('Feed per revolution, such as "0.05 mm".')] = None
    nose_radius: Annotated[float | None, length("The tool's nose radius.")] = None
    reference: Annotated[str | None, _file("A process from `turnfill teach`.")] = None
    model: Annotated[ModelName, choice("The surface model.", *get_args(ModelName))] = "auto"
    wavelength_start: Annotated[float | None, length("A chirp's first wavelength.")] = None
    wavelength_end: Annotated[float | None, length("A chirp's last wavelength.")] = None
    detect_outliers: Annotated[bool, switch("Also flag points that are implausible.")] = False
    max_gap: Annotated[float | None, length("A longer gap is for review.")] = None
    max_filled_percent: Annotated[
        float | None,
        Key(optional(values.number(0, 100)), "NUMBER", "A larger filled share is for review."),
    ] = None
    seed: Annotated[
        int, Key(whole_number(0, 2**32 - 1), "INTEGER", "Seed of the posterior sample.")
    ] = 0

    prefilter: Annotated[
        float | None, length("Nesting index of a Gaussian filter that ran before the export.")
    ] = None
    lateral_period_limit: Annotated[
        float | None, length("The wavelength whose height the instrument halves.")
    ] = None
    transfer: Annotated[str | None, _file("A transfer function from `turnfill calibrate`.")] = None
    judge_restored: Annotated[
        bool, switch("Hold the limits against the surface before the instrument.")
    ] = False
