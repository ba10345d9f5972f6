"""The turned model where there are marks, and else the rough one. The feed is a prior: the marks
have the last word."""

from dataclasses import dataclass, replace

import numpy as np

from turnfill.data.prior import Prior
from turnfill.data.types import Floats, Mask
from turnfill.gp.optimise import Fit
from turnfill.models.base import Prediction
from turnfill.models.profile.comparison import without_marks
from turnfill.models.profile.feed import feed_reasons, no_marks_reasons
from turnfill.models.profile.fitted import LIMITS, ProfileFit
from turnfill.models.profile.outliers import find_outliers
from turnfill.models.profile.rough import fit_rough
from turnfill.models.profile.sizes import described
from turnfill.models.profile.spacing import Line, Spectrum
from turnfill.models.profile.steep_gaps import predict_steep
from turnfill.models.profile.turned import TurnedFit, fit_turned, sketch_turned
from turnfill.models.standardised import Standardised

# How much better than the rough model, in log likelihood, marks must fit to count as found.
_EVIDENCE = 5.0
_EVIDENCE_A_POINT = 0.01  # on top of that, where the spectrum leaves doubt


@dataclass(eq=False, kw_only=True)
class MarksFit(ProfileFit[Fit]):
    turned: TurnedFit

    def places(self) -> Floats:
        return self.turned.marks.places

    def predict(self, wanted: Mask, band_scale: float, rng: np.random.Generator) -> Prediction:
        posterior = self.process.predict(self.data.valid, wanted)
        return predict_steep(self.data, wanted, posterior, self.turned, band_scale, rng)


@dataclass(frozen=True)
class AutoModel:
    needs_marks: bool = False
    limits = LIMITS

    def fit(self, data: Standardised, prior: Prior) -> ProfileFit[Fit]:
        spectrum, rough = Spectrum(data), None
        near = _near_the_feed(spectrum, data, prior)
        if (line := spectrum.likeliest(near)) is not None:
            turned = fit_turned(data, spectrum.refined(line), prior)
            feed_um = turned.spacing * data.dx_um
            why = "marks lie near the feed" if line is near else "marks were found in the trace"
            summary = described("turned", feed_um, why, turned.fit, data) | turned.tool.summary
            reasons = (*feed_reasons(prior.feed_um, feed_um), *turned.tool.reasons)
            fitted = MarksFit(data, turned.fit, summary, reasons, turned=turned)
            if (line is near) + line.stands_out + spectrum.is_ruled_by(line) >= 2:
                return fitted
            rough = fit_rough(data, "no marks were found")
            needed = _EVIDENCE + (0 if line.stands_out else _EVIDENCE_A_POINT * data.valid.sum())
            if fitted.log_likelihood > rough.log_likelihood + needed:
                return fitted
        rough = rough or fit_rough(data, "no marks were found")
        reasons = no_marks_reasons(prior.feed_um, data, self.needs_marks)
        if prior.reference is None:
            return replace(rough, reasons=reasons)
        compared, mismatch = without_marks(prior.reference)
        summary = {**rough.summary, "reference": compared}
        return replace(rough, summary=summary, reasons=(*reasons, *mismatch))

    def find_outliers(self, data: Standardised, prior: Prior) -> Mask:
        def sketch(kept: Standardised, is_evenly_rough: bool) -> Fit:
            spectrum = Spectrum(kept)
            if line := spectrum.likeliest(_near_the_feed(spectrum, kept, prior)):
                return sketch_turned(kept, spectrum.refined(line), is_evenly_rough)
            return fit_rough(kept, "", is_evenly_rough).process

        return find_outliers(data, sketch)


def _near_the_feed(spectrum: Spectrum, data: Standardised, prior: Prior) -> Line | None:
    expected_um = prior.feed_um or (prior.reference and prior.reference.feed_um)
    return spectrum.near(expected_um / data.dx_um) if expected_um else None
