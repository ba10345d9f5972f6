"""Excel workbooks: a table on any sheet, or the report of a Mitutoyo SurfTest."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import openpyxl

from turnfill.data.errors import ExportError
from turnfill.data.measurement import Measurement
from turnfill.formats.instruments.mitutoyo import is_surftest, read_surftest
from turnfill.formats.size_limits import MAX_TABLE_BYTES, open_archive, parsing, refuse_entities
from turnfill.formats.tables.cells import Row
from turnfill.formats.tables.layout import Table, find_table
from turnfill.formats.tables.reader import from_table
from turnfill.recipe import Recipe

_EXCEL_ROWS = 1_048_576
_A_NOTE_AT_MOST = 0.1  # of the longest table's rows: a shorter one is a summary, not a measurement


def read_workbook(path: Path, recipe: Recipe) -> Measurement:
    with open_archive(path, MAX_TABLE_BYTES) as archive:
        refuse_entities(archive)
    with parsing("XLSX"), warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        if is_surftest(book):
            return read_surftest(book, recipe)
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        return _the_one_measurement(sheets, recipe)


def _the_one_measurement(sheets: list[Any], recipe: Recipe) -> Measurement:
    tables: dict[str, Table] = {}
    errors: list[ExportError] = []
    for sheet in sheets:
        try:
            tables[sheet.title] = find_table(_rows(sheet))
        except ExportError as error:
            if error.code != "no_table":
                raise
            errors.append(error)
    longest = max((len(table.lines) for table in tables.values()), default=0)
    found: dict[str, Measurement] = {}
    for title, table in sorted(tables.items(), key=lambda item: len(item[1].lines)):
        if len(table.lines) > _A_NOTE_AT_MOST * longest:
            try:
                found[title] = from_table(table, recipe)
            except ExportError:
                if len(table.lines) == longest and not found:
                    raise
    if len(found) > 1:
        cause = "the sheets {!r} and {!r} both hold a measurement".format(*found)
        raise ExportError("ambiguous", cause, "Save each in a file of its own")
    if not found:
        raise errors[0]
    return next(iter(found.values()))


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state a wrong size
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _EXCEL_ROWS:
            raise ExportError("too_large", "a sheet has more rows than Excel allows", "Export X3P")
        cells = [_as_text(value) for value in values]
        yield number, cells if any(cells) else []


def _as_text(value: object) -> str:
    # With an exponent, a true number is never taken for grouped thousands among typed ones.
    return f"{value:.17e}" if isinstance(value, float) else "" if value is None else str(value)
