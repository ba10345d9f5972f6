"""summary.csv: one row for the current result of each export in the inbox."""

import csv
import re
from collections.abc import Iterable
from pathlib import Path

from turnfill.data.errors import TurnfillError
from turnfill_daemon.output.outcome import Outcome, Tally
from turnfill_workers.runtime.logs import printable

NAME = "summary.csv"
_NUMBERS = (
    "ra_um",
    "rz_um",
    "spurious_ratio",
    "log_likelihood_per_point",
    "likelihood_gain",
    "fit_seconds",
)
_STARTS_LIKE_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[=+\-@＝＋－＠])""")
_LIKE_NUMBER_OR_DATE = re.compile(r"[\d\s.,:/%eE+\-]+")


def write_summary_table(out: Path, outcomes: Iterable[Outcome]) -> Tally:
    aside = out / f".{NAME}"
    try:
        tally = _write(aside, outcomes)
        aside.replace(out / NAME)
    except OSError as error:
        remedy = "Close it or make room, and call again: the results are kept"
        raise TurnfillError("no_summary", str(error.strerror), remedy, str(out / NAME)) from None
    return tally


def _write(path: Path, outcomes: Iterable[Outcome]) -> Tally:
    tally = Tally()
    # Excel reads UTF-8 only after a byte-order mark.
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        table = csv.writer(file)
        table.writerow(["source", "status", "verdict", *_NUMBERS, "codes", "reasons", "folder"])
        for outcome in outcomes:
            tally.add(outcome)
            numbers = [getattr(outcome, name) for name in _NUMBERS]
            codes = " ".join(reason.code for reason in outcome.reasons)
            texts = map(as_text, (codes, outcome.explanation, outcome.folder or ""))
            table.writerow(
                [as_text(outcome.path), outcome.status, outcome.verdict, *numbers, *texts]
            )
    return tally


def as_text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from taking it for a formula, a number or a date. Where
    the list separator is a semicolon, a cell also starts after each of those."""
    text = printable(text)
    if _LIKE_NUMBER_OR_DATE.fullmatch(text):
        return f"'{text}"
    return _STARTS_LIKE_FORMULA.sub(r"\1'", text)
