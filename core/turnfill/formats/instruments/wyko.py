"""Wyko text, as Vision writes it. The axes are those of Gwyddion's reader.

The first line gives the layout (0 a matrix, 1 and 2 a line for each point) and the unit (0 waves,
1 nm). The heights run up each column of the image in turn, so a line of the matrix is one x.
"""

import re
from itertools import takewhile
from pathlib import Path

from turnfill.data.errors import ExportError
from turnfill.data.measurement import Measurement
from turnfill.formats.gap_marks import without_gap_marks
from turnfill.formats.instruments.numbers import number, numbers
from turnfill.formats.scales import on_steps
from turnfill.formats.size_limits import check_points, damaged, read_text
from turnfill.recipe import Recipe

_FLAGS = re.compile(r"\s*Wyko ASCII Data File Format\s*([012])([\t,; ]) *([01])")
_HEIGHT_BLOCK = re.compile(r"^(?:RAW[_ ]DATA|OPD|SAMPLE_DATA|Raw)[\t,; ]+3[\t,; ].*\n", re.M)
_FIELD = r"^{}[\t,; ]+(?:\d+[\t,; ]+\d+[\t,; ]+)?(\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?|\.\d+)"
_BLOCK = re.compile(r"(?!Bad|NaN)[A-Za-z_][\w ]*[\t,; ]+\d+[\t,; ]+\d+", re.IGNORECASE)


def read_wyko_text(path: Path, recipe: Recipe) -> Measurement:
    text = read_text(path)
    flags, block = _FLAGS.match(text), _HEIGHT_BLOCK.search(text)
    if not flags or not block:
        cause = "the file has an unknown layout, or no block of heights such as RAW_DATA"
        raise ExportError("unsupported", cause, "Save the heights as OPD, or as ASCII again")

    def field(name: str, default: float = 0.0) -> float:
        found = re.search(_FIELD.format(name), text, re.MULTILINE)
        return number(found[1]) if found else default

    columns, rows = int(field("X Size")), int(field("Y Size"))
    check_points((rows, columns))
    # As in a binary OPD file, Mult is what waves were multiplied by to be stored.
    nm_per_value = 1.0 if flags[3] == "1" else field("Wavelength") / field("Mult", 1.0)
    if not (columns and rows and nm_per_value):
        raise damaged("the header lacks the size, or the wavelength of heights in waves")
    lines = takewhile(lambda line: not _BLOCK.match(line), text[block.end() :].split("\n"))
    split = [line.split(flags[2].strip(" ") or None) for line in lines if line.strip(" ")]
    if flags[1] == "0":
        cells = [cell for row in split for cell in (row if row[-1].strip() else row[:rows])]
    else:
        cells = [row[2] for row in split if len(row) > 2]
    values = without_gap_marks(numbers(cells, rows * columns).reshape(columns, rows))
    dx_um = 1000 * field("Pixel_size")
    return on_steps(values.T[::-1] * nm_per_value / 1000, dx_um, dx_um * field("Aspect", 1), recipe)
