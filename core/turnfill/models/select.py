"""From a model's name in the recipe to the model."""

from turnfill.models.areal.model import ArealModel
from turnfill.models.base import Model
from turnfill.models.chirp.model import ChirpModel
from turnfill.models.profile.auto import AutoModel
from turnfill.models.profile.rough import RoughModel
from turnfill.models.profile.spectral_mixture import SpectralMixtureModel

_FOR_PROFILES: dict[str, Model] = {
    "auto": AutoModel(),
    "turned": AutoModel(needs_marks=True),
    "rough": RoughModel(),
    "spectral-mixture": SpectralMixtureModel(),
    "chirp": ChirpModel(),
}


def select_model(name: str, axes: int) -> Model:
    model = _FOR_PROFILES[name]
    return model if axes == 1 else ArealModel(model if isinstance(model, AutoModel) else None)
