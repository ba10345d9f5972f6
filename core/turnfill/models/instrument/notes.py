"""What a result says about the instrument's keys."""

from collections.abc import Iterator

from turnfill.data.errors import Reason
from turnfill.data.flagged import Flagged
from turnfill.data.instrument import Instrument
from turnfill.data.prior import Prior
from turnfill.models.instrument.smoothing_signs import index_of_smoothing


def instrument_notes(prior: Prior, flagged: Flagged) -> Iterator[Reason]:
    instrument = prior.instrument or Instrument()
    if instrument.prefilter_um is None and (index := index_of_smoothing(flagged.z_um)):
        message = (
            "The heights level off beside the gaps, as if a filter of about"
            f" {index * flagged.dx_um:.2g} µm had run across them before the export. If one did,"
            " set prefilter to its nesting index: without it the fill is biased, and its band too"
            " narrow."
        )
        yield Reason("smoothed_across_gaps", message)
    if instrument.lateral_period_limit_um and flagged.dy_um is not None:
        message = "A whole map is not restored, so lateral_period_limit and transfer play no part."
        yield Reason("not_restored", message)
