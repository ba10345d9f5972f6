"""The contract of every model: it fits and predicts, and the driver does the rest.

Heights are those of `Standardised`, and points come in the C order of their mask.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from turnfill.data.errors import Reason
from turnfill.data.prior import Prior
from turnfill.data.types import Floats, Indices, Mask
from turnfill.models.standardised import Standardised


@dataclass(frozen=True)
class SizeLimits:
    """Beyond the first two a part is refused. Below the others it is for review."""

    most_points: int
    fewest_valid: int
    trusted_valid: int
    trusted_share: float
    remedy: str  # for too many points


@dataclass(frozen=True, eq=False)
class Prediction:
    mean: Floats
    variance: Floats
    centred_draws: Floats  # [draw, point]: joint samples, less the mean


@dataclass(frozen=True, eq=False)
class Residuals:
    """The errors of the predicted means at hidden valid points, and the predicted variances."""

    errors: Floats
    variances: Floats
    points: Indices | None = None  # flat, where the model tells


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Different points, since a band cannot fail on those that it was scaled by."""

    for_scale: Residuals
    for_check: Residuals


class Fitted(ABC):
    log_likelihood: float  # of all valid points
    summary: Mapping[str, object]  # `model` in result.json: name, feed_um and more, in µm
    reasons: tuple[Reason, ...] = ()  # only the model's own
    notes: tuple[Reason, ...] = ()

    @abstractmethod
    def predict(self, wanted: Mask, band_scale: float, rng: np.random.Generator) -> Prediction:
        """`band_scale` widens the uncertainty that hidden valid points can put to the test."""

    @abstractmethod
    def cross_validate(self) -> HeldOut:
        """Hides valid points in patches like the gaps. No seed of the recipe plays a part."""

    def unexplained(self, prediction: Prediction) -> Mask | None:
        """Given the prediction of all gaps: those where light should have come back."""
        return None

    def restore(self, band_scale: float, rng: np.random.Generator) -> Prediction | None:
        """The surface before the instrument, at every point of a profile."""
        return None

    def unbiased(self) -> Floats | None:
        """Where a filter ran across the gaps: the valid heights, had there been none."""
        return None


class Model(Protocol):
    @property
    def limits(self) -> SizeLimits: ...

    def fit(self, data: Standardised, prior: Prior) -> Fitted: ...

    def find_outliers(self, data: Standardised, prior: Prior) -> Mask: ...
