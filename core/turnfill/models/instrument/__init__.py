"""The instrument between a surface and its export, around any model."""

from turnfill.models.instrument.model import through_instrument
from turnfill.models.instrument.notes import instrument_notes

__all__ = ["instrument_notes", "through_instrument"]
