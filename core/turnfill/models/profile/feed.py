"""Where the marks of a part are not those of its feed."""

import numpy as np

from turnfill.data.errors import Reason
from turnfill.models.profile.spacing import FEWEST_MARKS
from turnfill.models.standardised import Standardised

FEED_TOLERANCE = 0.15


def is_same_feed(stated_um: float, found_um: float) -> bool:
    return bool(abs(np.log(found_um / stated_um)) <= np.log1p(FEED_TOLERANCE))


def feed_reasons(stated_um: float | None, found_um: float) -> tuple[Reason, ...]:
    if stated_um is None or is_same_feed(stated_um, found_um):
        return ()
    message = (
        f"The marks lie {found_um:.4g} µm apart, but the feed is given as {stated_um:.6g} µm."
        " The fill follows the marks. Check the feed and its unit, and that this is the right part."
    )
    return (Reason("feed_mismatch", message),)


def no_marks_reasons(
    feed_um: float | None, data: Standardised, needs_marks: bool
) -> tuple[Reason, ...]:
    length_um = len(data) * data.dx_um
    if feed_um is None:
        if not needs_marks:
            return ()
        cause = "The recipe asks for the turned model, but no marks were found"
    elif length_um < FEWEST_MARKS * feed_um:
        message = (
            f"The trace is {length_um:.4g} µm long, which is fewer than {FEWEST_MARKS} marks"
            f" at a feed of {feed_um:.6g} µm. Check the feed and its unit, or measure more."
        )
        return (Reason("too_few_marks", message),)
    else:
        cause = f"No marks were found, at the feed of {feed_um:.6g} µm or any other spacing"
    remedy = 'Check the feed and the direction of the trace, or set model = "rough"'
    return (Reason("no_marks", f"{cause}. {remedy}."),)
