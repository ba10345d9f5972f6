"""profile.csv and restored.csv. repr is the shortest text that reads back as the same number."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from turnfill.data.flagged import Flag
from turnfill.data.types import Floats
from turnfill.results.result import HEIGHTS, Result

PROFILE, RESTORED = "profile.csv", "restored.csv"
_ROWS_AT_ONCE = 4096  # as Python numbers, they take four times the memory


def write(folder: Path, result: Result) -> None:
    if result.dy_um is None:
        _write_lines(folder / PROFILE, _profile_lines(result))
    if result.restored is not None:
        columns = [getattr(result.restored, name) for name in HEIGHTS]
        _write_lines(folder / RESTORED, _restored_lines(result.x_um, columns))


def read_table(path: Path) -> dict[str, Floats]:
    header, _, rows = path.read_text(encoding="ascii").partition("\n")
    table = np.loadtxt(rows.replace(",,,,", ",nan" * 4).splitlines(), delimiter=",", ndmin=2)
    return dict(zip(header.split(","), table.T, strict=True))


def _write_lines(path: Path, lines: Iterator[str]) -> None:
    with path.open("w", encoding="ascii", newline="") as table:
        table.writelines(lines)


def _rows(columns: list[Floats]) -> Iterator[tuple[float, ...]]:
    for first in range(0, len(columns[0]), _ROWS_AT_ONCE):
        yield from zip(*(c[first : first + _ROWS_AT_ONCE].tolist() for c in columns), strict=True)


def _profile_lines(result: Result) -> Iterator[str]:
    names = ("x_um", *HEIGHTS, "flag")
    yield ",".join(names) + "\n"
    valid, off_part = int(Flag.VALID), int(Flag.OFF_PART)
    for x, z, mean, lower, upper, flag in _rows([getattr(result, name) for name in names]):
        if flag == valid:
            heights = f"{z!r}," * 4
        elif flag == off_part:
            heights = ",,,,"
        else:
            heights = f"{z!r},{mean!r},{lower!r},{upper!r},"
        yield f"{x:.12g},{heights}{flag}\n"


def _restored_lines(x_um: Floats, columns: list[Floats]) -> Iterator[str]:
    yield ",".join(("x_um", *HEIGHTS)) + "\n"
    for x, z, mean, lower, upper in _rows([x_um, *columns]):
        yield f"{x:.12g},{z!r},{mean!r},{lower!r},{upper!r}\n".replace("nan", "")
