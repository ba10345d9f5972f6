"""Positions that were rounded to about one step, of which rows were then left out.

In units of the last digit, position i is the whole number m_i = round(a + k_i s) for a step s > 1.
Read as it stands, that is a grid of step 1 with false gaps. But the phases (m_i / s) mod 1 then all
lie on an arc of length 1/s, and 1/s shows as a line in the spectrum of which numbers occur.
"""

from collections.abc import Iterator

import numpy as np

from turnfill.data.errors import ExportError
from turnfill.data.types import Floats, Indices

_COARSEST = 4  # digits to a step; from there on, rounding is mere jitter
_FEWEST_SKIPS = 4
_BY_CHANCE = 1e-3
_LINES = 48  # tried, of the spectrum's strongest
_LONGEST = 8_000_000  # digits


def places_before_rounding(ascending: Floats, expected_step: float | None) -> Indices | None:
    """The k_i from 0, or None if rounding does not explain the positions."""
    distances = np.diff(ascending)
    if len(distances) < 4 * _FEWEST_SKIPS or not distances.min() > 0:
        return None
    digit = 10.0 ** np.floor(np.log10(distances.min()) + 1e-3)
    digits = (ascending - ascending[0]) / digit
    if (
        digits[-1] > min(_LONGEST, 100 * len(digits))
        or np.abs(digits - digits.round()).max() > 0.02
    ):
        return None
    m = digits.round().astype(np.int64)
    least = np.diff(m).min()
    is_expected = expected_step is not None and abs(expected_step / digit / least - 1) < 0.005
    is_exact = not (m % least).any()
    if least > _COARSEST or (is_exact and (least > 1 or is_expected)):
        return None
    if (np.diff(m) > least).sum() < _FEWEST_SKIPS:
        return None
    frequencies = [digit / expected_step] if expected_step else []
    for frequency in frequencies + _spectral_lines(m):
        for places in _places_on(m, frequency) if 1 / (least + 1) < frequency < 1 / least else ():
            if _explains_skips(m, places, least):
                if is_exact and expected_step is None and _is_periodic(m, places):
                    raise rounded_or_incomplete(digit * m[-1] / places[-1], digit, "left out")
                return places
    return None


def rounded_or_incomplete(step: float, digit: float, rows: str) -> ExportError:
    cause = (
        f"the positions are either steps of {step:.6g} rounded to {digit:.6g}, or steps of "
        f"{digit:.6g} with rows {rows}"
    )
    return ExportError("ambiguous", cause, "Set spacing to the true step")


def _spectral_lines(m: Indices) -> list[float]:
    """The likeliest frequencies 1/s. Only the ends of short skips are used, which a long gap does
    not disturb."""
    size = 2 ** int(np.ceil(np.log2(2 * m[-1])))
    distances = np.diff(m)
    least = distances.min()
    signal = np.zeros(size)
    is_short = distances <= least + 1
    signal[m[1:][is_short]] = distances[is_short] - distances[is_short].mean()
    power = np.abs(np.fft.fft(signal))
    peaks = np.flatnonzero((power >= np.roll(power, 1)) & (power >= np.roll(power, -1)))
    peaks = peaks[(size / (least + 1) < peaks) & (peaks < size / least)]
    return [float(peak / size) for peak in peaks[np.argsort(-power[peaks])[:_LINES]]]


def _places_on(m: Indices, frequency: float) -> Iterator[Indices]:
    """For each arc that no phase reaches and that is as long as rounding makes it. There are
    several where a step such as 1.05 gives few phases, and halves that were rounded either way."""
    used = m[:: len(m) // 20_000 + 1]

    def arcs_of(frequency: float) -> tuple[Floats, Floats]:
        phases = np.sort(used * frequency % 1)
        return phases, np.diff(phases, append=phases[0] + 1)

    # An error of the frequency smears the phases, most at the far end.
    for reach in 0.25 / m[-1] / 2.0 ** np.arange(0, 12):
        tried = frequency + reach * np.array([0, -1, 1, -0.5, 0.5])
        longest, frequency = max((arcs_of(value)[1].max(), value) for value in tried)
        if longest + reach * m[-1] < 0.9 * (1 - frequency):
            return
    starts, lengths = arcs_of(frequency)
    for middle in (starts + lengths / 2)[lengths > 0.9 * (1 - frequency)][:_LINES]:
        places = np.floor(m * frequency - middle).astype(np.int64)
        if (np.diff(places) > 0).all():
            yield places - places[0]


def _explains_skips(m: Indices, places: Indices, least: int) -> bool:
    """Gaps at the same place in every mark leave an empty arc too. But a skip that rounding makes
    knows nothing of gaps: it lies between two measured points as often as any step does, and
    skips and gaps together keep no beat."""
    steps, distances = np.diff(places), np.diff(m)
    between_neighbours = (distances[steps == 1] > least).sum()
    expected = (m[-1] - least * places[-1]) * (steps == 1).sum() / places[-1]
    if between_neighbours < max(_FEWEST_SKIPS, 0.7 * expected):
        return False
    beats = np.diff(np.flatnonzero(distances > least))
    if (steps > 1).sum() > 2 and beats.min() >= max(beats.max() - 1, 3):
        return False
    # Among single rows left out at random, a few fall on one of the m² lines that there are.
    by_chance = (distances == 2).sum() / max((distances <= 2).sum(), 1)
    return bool(least > 1 or m[-1] ** 2 * by_chance**between_neighbours < _BY_CHANCE)


def _is_periodic(m: Indices, places: Indices) -> bool:
    skips = m[:-1][(np.diff(places) == 1) & (np.diff(m) > 1)]
    return not (np.diff(skips) % np.diff(skips).min()).any()
