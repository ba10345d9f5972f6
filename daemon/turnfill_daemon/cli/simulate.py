"""`turnfill simulate`: plays a measuring station."""

import itertools
import math
import time
from collections.abc import Iterator
from pathlib import Path

import click


@click.command("simulate")
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option("--count", type=click.IntRange(1), help="Parts to write. [default: 3, or no end]")
@click.option(
    "--rate",
    type=click.FloatRange(0.01),
    help="Parts a minute, until --count or Ctrl-C. Without it, all are written at once.",
)
@click.option(
    "--kind",
    type=click.Choice(["stack", "map", "table", "mixed"]),
    default="stack",
    show_default=True,
    help="Correlograms, a height map, a profile table, or each in turn.",
)
@click.option("--rows", type=click.IntRange(1, 2048), default=48, show_default=True)
@click.option("--columns", type=click.IntRange(64, 4096), default=1592, show_default=True)
@click.option("--bits", type=click.IntRange(8, 16), default=8, show_default=True)
@click.option("--seed", type=click.IntRange(0), default=0, help="Another seed gives other parts.")
@click.option(
    "--crests-lost",
    is_flag=True,
    help="One worn tool cuts every part, so steeply that no mark shows its crest.",
)
@click.option(
    "--master",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="NAME.csv",
    help="With --crests-lost: also write a complete trace from that tool, for `turnfill teach`.",
)
@click.option("--scratch", is_flag=True, help="Each part has a deep scratch with dark walls.")
@click.option("--tilt", type=click.FloatRange(-3, 3), default=0, help="Of each part, in degrees.")
def command(
    folder: Path,
    count: int | None,
    rate: float | None,
    kind: str,
    rows: int,
    columns: int,
    bits: int,
    seed: int,
    crests_lost: bool,
    master: Path | None,
    scratch: bool,
    tilt: float,
) -> None:
    """Write exports of simulated turned parts into DIR, as a station would."""
    from turnfill.simulation import KINDS, Lathe, Station, write_master

    if master and not crests_lost:
        raise click.UsageError("--master needs --crests-lost: other parts share no tool.")
    if master and master.suffix.lower() != ".csv":
        raise click.UsageError(f"{master}: a master is a table. End its name in .csv.")
    if master and master.exists():
        raise click.UsageError(f"{master} exists. Name another --master, or leave that out.")
    if math.isnan(tilt):
        raise click.UsageError("--tilt is no number.")
    station = Station(Lathe() if crests_lost else None, (rows, columns), bits, scratch, tilt)
    kinds = itertools.cycle(KINDS if kind == "mixed" else [kind])
    numbers = itertools.islice(_free_numbers(folder), count or (None if rate else 3))
    start = time.monotonic()
    try:
        if master and station.lathe:
            click.echo(write_master(master, station.lathe, seed=seed))
        for written, number in enumerate(numbers):
            if rate:
                time.sleep(max(0.0, start + 60 * written / rate - time.monotonic()))
            export = station.export(folder, _name(number), next(kinds), seed * 1_000_000 + number)
            click.echo(export.path)
    except OSError as error:
        raise click.UsageError(
            f"Cannot write to {error.filename or folder}: {error.strerror}."
        ) from None
    except KeyboardInterrupt:
        return  # the ordinary way to end a run at a rate


def _name(number: int) -> str:
    return f"simulated-{number:04}"


def _free_numbers(folder: Path) -> Iterator[int]:
    """A second run adds parts, and overwrites none."""
    taken = {path.stem for path in folder.glob("simulated-*")}
    yield from (number for number in itertools.count(1) if _name(number) not in taken)
