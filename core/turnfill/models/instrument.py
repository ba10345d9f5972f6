"""The instrument between a surface and its export, around any model."""

from turnfill.data.prior import Prior
from turnfill.models.base import Model


def through_instrument(model: Model, prior: Prior, measured: object = None) -> Model:
    return model
