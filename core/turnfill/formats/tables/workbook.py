"""Excel workbooks: a table on any sheet, or the report of a Mitutoyo SurfTest."""

import warnings
from pathlib import Path
from typing import Any

import openpyxl

from turnfill.data.errors import ExportError
from turnfill.data.measurement import Measurement
from turnfill.formats.size_limits import (
    MAX_TABLE_BYTES,
    check_points,
    open_archive,
    parsing,
    refuse_entities,
)
from turnfill.formats.tables.layout import find_tables
from turnfill.formats.tables.mitutoyo import is_surftest, read_surftest
from turnfill.formats.tables.reader import from_tables
from turnfill.formats.tables.table import CellSheet, Table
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
    tables: dict[str, list[Table]] = {}
    errors: list[ExportError] = []
    for sheet in sheets:
        try:
            tables[sheet.title] = find_tables(_cells(sheet))
        except ExportError as error:
            if error.code != "no_table":
                raise
            errors.append(error)
    rows = {title: max(len(table.lines) for table in blocks) for title, blocks in tables.items()}
    longest = max(rows.values(), default=0)
    found: dict[str, Measurement] = {}
    for title in sorted(rows, key=rows.__getitem__):
        if rows[title] > _A_NOTE_AT_MOST * longest:
            try:
                found[title] = from_tables(tables[title], recipe)
            except ExportError:
                if rows[title] == longest and not found:
                    raise
    if len(found) > 1:
        cause = "the sheets {!r} and {!r} both hold a measurement".format(*found)
        raise ExportError("ambiguous", cause, "Save each in a file of its own")
    if not found:
        raise errors[0]
    return next(iter(found.values()))


def _cells(sheet: Any) -> CellSheet:
    rows, count = [], 0
    sheet.reset_dimensions()  # some writers state a wrong size
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _EXCEL_ROWS:
            raise ExportError("too_large", "a sheet has more rows than Excel allows", "Export X3P")
        check_points((count := count + len(values), 1))
        cells = [_as_text(value) for value in values]
        rows.append(cells if any(cells) else [])
    return CellSheet(rows)


def _as_text(value: object) -> str:
    # With an exponent, a true number is never taken for grouped thousands among typed ones.
    return f"{value:.17e}" if isinstance(value, float) else "" if value is None else str(value)
