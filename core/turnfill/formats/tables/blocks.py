"""Which of a file's blocks of numbers holds the heights. Blocks are never stacked."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from turnfill.data.errors import ExportError
from turnfill.data.types import Floats, Mask
from turnfill.formats.tables.labels import Role
from turnfill.formats.tables.statements import Statements
from turnfill.formats.tables.table import MATRIX_COLUMNS, Table
from turnfill.formats.tables.titles import read_titles

_A_NOTE_AT_MOST = 0.1  # of the largest block's numbers: a smaller one is a summary
_HEIGHTS = re.compile(
    r"height|höhe|hoehe|topo|hauteur|alt[ue]|elevation|surface|高さ|\bz(?:sensor)?\b", re.IGNORECASE
)
_NO_HEIGHTS = re.compile(
    r"intensit|laser|light|optical|colou?r|rgb|gr[ae]y|amplitude|phase|quality|modulation"
    r"|reflect|error|mask|valid|contrast|slope|helligkeit|deflection|thickness|deviation|\bs(?:td|nr)\b",
    re.IGNORECASE,
)


def height_block(tables: list[Table]) -> tuple[Table, Statements]:
    """With all that the file states about it. A block takes over what stands above earlier ones."""
    tables = [block for table in tables for block in _parted_by_blank_lines(table)]
    largest = max(tables, key=lambda table: table.values.size)
    found: list[tuple[int, Table, Statements]] = []
    for place, table in enumerate(tables):
        above = [cells for earlier in tables[: place + 1] for cells in earlier.titles]
        below = table.notes + (tables[-1].notes if table is not tables[-1] else [])
        stated = read_titles(above + below, table.delimiter)
        is_alike = table.values.shape[1] == largest.values.shape[1] >= MATRIX_COLUMNS
        if is_alike or table.values.size > _A_NOTE_AT_MOST * largest.values.size:
            found.append((_rank(table, stated), table, stated))
    best = max(rank for rank, _, _ in found)
    found = [block for block in found if block[0] == best]
    _, table, stated = found[0]
    are_channels = all(_is_wide(table) and _name(table) for _, table, _ in found)
    if len(found) > 1 and not are_channels:
        lines = " and ".join(str(table.lines[0]) for _, table, _ in found[:2])
        cause = f"the blocks of numbers from lines {lines} could both be the heights"
        raise ExportError(
            "ambiguous", cause, "Keep one table to a file, with no text or blank line"
        )
    if best < 0 and _is_wide(table) and not (stated.unit("z_unit") or stated.unit_of_heights):
        cause = f"the file holds {_name(table) or 'values'!r:.60}, and no heights"
        raise ExportError("unsupported", cause, "Export the heights")
    return table, stated


def _rank(table: Table, stated: Statements) -> int:
    """Below 0 for what is no height, and above for what says that it is."""
    name, roles = _name(table), {label.role for label in table.labels}
    if stated.other_unit and not stated.z_scale:
        return -2
    if _NO_HEIGHTS.search(name) and not re.match(_HEIGHTS, name):
        return -1
    if Role.Z in roles or _HEIGHTS.search(name):
        return 1
    return -1 if any(_NO_HEIGHTS.search(label.text) for label in table.labels[:20]) else 0


def _name(table: Table) -> str:
    """The channel's, or the word that stands on its own above the block."""
    last = [cell.strip(' "#[]:') for cells in table.titles[-1:] for cell in cells if cell.strip()]
    word = " ".join(last) if len(last) <= (3 if table.delimiter == " " else 1) else ""
    is_name = not re.search(r"[:=]", word) and (_HEIGHTS.search(word) or _NO_HEIGHTS.search(word))
    return word if is_name else read_titles(table.titles, table.delimiter).channel


def _is_wide(table: Table) -> bool:
    is_list = Role.X in (label.role for label in table.labels[:20])
    return table.values.shape[1] >= MATRIX_COLUMNS and not is_list


def _parted_by_blank_lines(table: Table) -> list[Table]:
    """In a matrix, unless every other line is blank, or the stated size needs them as rows."""
    distances = np.diff(table.lines)
    if not _is_wide(table) or not distances.size or not np.ptp(distances):
        return [table]
    span = int(table.lines[-1] - table.lines[0]) + 1
    stated = read_titles(table.titles, table.delimiter).counts.get("rows", 0)
    if stated == len(table.lines):
        return [table]
    is_one_map = table.delimiter is None and distances.max() > 2
    if span - 1 <= stated < 2 * span or (is_one_map and not stated):
        values = np.full((span, table.values.shape[1]), np.nan)
        values[table.lines - table.lines[0]] = table.values
        return [replace(table, values=values, lines=table.lines[0] + np.arange(span))]
    ends = [0, *np.flatnonzero(distances > distances.min())[:64] + 1, len(table.lines)]
    first, *others = (table.with_rows(slice(*pair)) for pair in pairwise(ends))
    others = [replace(block, titles=[]) for block in others if np.isfinite(block.values).any()]
    if not np.isfinite(first.values).any() and others:
        return [replace(others[0], titles=table.titles), *others[1:]]
    if not stated and len({len(block.lines) for block in (first, *others)}) > 1:
        if _runs_on(table.values, distances > distances.min()):
            return [table]
        cause = f"a blank line after line {first.lines[-1]} may be an empty row, or end the matrix"
        raise ExportError("ambiguous", cause, "Write a row of NaN there, or delete the line")
    return [first, *others]


def _runs_on(values: Floats, is_seam: Mask) -> bool:
    """Whether the rows on both sides of each blank line are as alike as any neighbours."""
    changes = np.ma.masked_invalid(np.abs(np.diff(values, axis=0))).mean(axis=1).filled(np.nan)
    usual = changes[~is_seam & ~np.isnan(changes)]
    return bool(usual.size) and bool((changes[is_seam] <= 2 * np.median(usual)).all())
