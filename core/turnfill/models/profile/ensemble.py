"""An average over fitted models, which is better calibrated than any one of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from turnfill.data.types import Floats, Mask


class Prediction(Protocol):
    mean: Floats
    variance: Floats

    def centred_draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Joint draws less the mean, one a row."""


class Member(Protocol):
    """What every fitted model offers, whichever solver is behind it. Heights are standardised."""

    @property
    def log_likelihood(self) -> float: ...

    def predict(self, given: Mask, wanted: Mask) -> Prediction: ...


class Mixture:
    """Weighted predictions of the same points."""

    def __init__(self, predictions: Sequence[Prediction], weights: Floats) -> None:
        self._predictions, self._weights = predictions, weights
        means = np.array([prediction.mean for prediction in predictions])
        variances = np.array([prediction.variance for prediction in predictions])
        self.mean: Floats = weights @ means
        self.variance: Floats = weights @ (variances + (means - self.mean) ** 2)

    def centred_draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Each model gives its share of the draws. The first is from the one that weighs most."""
        order = np.argsort(-self._weights, kind="stable")
        ends = np.round(np.cumsum(self._weights[order]) * count).astype(int).clip(1)
        draws = np.empty((count, len(self.mean)))
        for index, start, end in zip(order, [0, *ends], ends, strict=False):
            if end > start:
                prediction = self._predictions[index]
                draws[start:end] = prediction.centred_draws(end - start, rng)
                draws[start:end] += prediction.mean - self.mean
        return draws


@dataclass(frozen=True, eq=False)
class Ensemble:
    members: Sequence[Member]
    weights: Floats

    @classmethod
    def of(cls, members: Sequence[Member], log_weights: Floats) -> "Ensemble":
        """Members that weigh next to nothing are not worth their time."""
        weights = np.exp(log_weights - log_weights.max())
        kept = np.flatnonzero(weights > 0.03).tolist()
        return cls([members[index] for index in kept], weights[kept] / weights[kept].sum())

    @property
    def log_likelihood(self) -> float:
        return max(member.log_likelihood for member in self.members)

    def predict(self, given: Mask, wanted: Mask) -> Mixture:
        return Mixture([member.predict(given, wanted) for member in self.members], self.weights)
