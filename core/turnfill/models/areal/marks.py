"""The marks of a map: its pooled profile, completed by the profile model.

So a map has all that a profile has: the tool's edge, a nose radius, a reference. Where no row shows
a place, all rows share the profile's error there, and no number of them averages it out.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from turnfill.data.prior import Prior
from turnfill.data.types import Mask
from turnfill.gp.vecchia.posterior import SharedError
from turnfill.models.areal.outline import Shared, find_shared
from turnfill.models.areal.pooling import Pooled
from turnfill.models.base import Fitted, Model, Prediction
from turnfill.models.standardised import Standardised

_SUBSTEPS = 4  # rows of the shared error to a step of the profile, so that it shows no stairs


@dataclass(frozen=True, eq=False)
class Marks:
    pooled: Pooled
    profile: Standardised
    fitted: Fitted

    @classmethod
    def fit(cls, pooled: Pooled, scale_um: float, model: Model, prior: Prior) -> "Marks | None":
        """None where the profile is nothing that the model takes."""
        profile, limits = pooled.profile(scale_um), model.limits
        too_few = profile.valid.sum() < limits.fewest_valid
        if profile.is_flat or too_few or len(profile) > limits.most_points:
            return None
        return cls(pooled, profile, model.fit(profile, prior))

    @cached_property
    def _unseen(self) -> Prediction:
        return self.fitted.predict(self.profile.gaps, 1.0, np.random.default_rng(0))

    def shared(self, unit_um: float) -> Shared:
        profile, feed_um = self.profile, self.fitted.summary["feed_um"]
        heights = profile.interpolated()
        if profile.gaps.any():
            heights[profile.gaps] = self._unseen.mean
        complete = (profile.form_um + profile.scale_um * heights) / unit_um
        spacing = feed_um / profile.dx_um if isinstance(feed_um, float) else None
        return find_shared(self.pooled, complete, spacing)

    def unexplained(self) -> Mask:
        """By pixel. A scratch along the whole lay is dark in every row, as an unseen crest is, and
        only the other marks tell them apart."""
        found = self.fitted.unexplained(self._unseen) if self.profile.gaps.any() else None
        if found is None or not found.any():
            return np.zeros(self.pooled.places.shape, bool)
        return found[np.rint(self.pooled.places).astype(np.int32)]

    def shared_error(self, count: int, unit_um: float, rng: np.random.Generator) -> SharedError:
        profile, places = self.profile, self.pooled.places.ravel()
        if not profile.gaps.any():
            return SharedError.none(len(places), count)
        found = self.fitted.predict(profile.gaps, 1.0, rng)
        draws = np.zeros((len(profile), count))
        draws[profile.gaps] = np.resize(found.centred_draws, (count, len(found.mean))).T
        at = np.arange(_SUBSTEPS * (len(profile) - 1) + 1) / _SUBSTEPS
        draws = np.array([np.interp(at, np.arange(len(profile)), draw) for draw in draws.T]).T
        is_uncertain = np.asarray(draws.any(axis=1))
        rows = (np.cumsum(is_uncertain) * is_uncertain).astype(np.int32)
        table = np.r_[np.zeros((1, count)), draws[is_uncertain]] * (profile.scale_um / unit_um)
        nearest = (_SUBSTEPS * places + 0.5).astype(np.int32)
        return SharedError(np.ascontiguousarray(table, np.float32), rows[nearest])
