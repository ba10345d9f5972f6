"""`turnfill inspect`."""

import json
from pathlib import Path
from typing import Any

import click

from turnfill.recipe import Overrides
from turnfill_daemon.cli.options import option
from turnfill_daemon.cli.recipe_options import recipe_options

_INBOX = click.Path(exists=True, file_okay=False, path_type=Path)


@click.command("inspect")
@click.argument("path", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@option("--json", "as_json", is_flag=True, help="Print JSON, for programs.")
@option("--inbox", type=_INBOX, help="Look for turnfill.toml up to here.  [default: PATH's folder]")
@recipe_options
def command(path: Path, as_json: bool, inbox: Path | None, overrides: Overrides) -> None:
    """Show how a file is read and flagged, with no fit."""
    from turnfill.loading import inspect_export

    found = inspect_export(path, inbox or path.parent, overrides)
    if as_json:
        click.echo(json.dumps(found, indent=2))
    elif "shape" in found:
        click.echo(_as_text(found))
    for reason in found["reasons"]:
        click.echo(f"turnfill: {_printable(reason['message'])}", err=True)
    raise click.exceptions.Exit(1 if found["flags"] is None else 0)


def _as_text(found: dict[str, Any]) -> str:
    rows = [("File", found["source"]), ("Format", found["read_as"]), *_geometry(found)]
    if found["height_std_um"] is not None:
        span = "{:.5g} to {:.5g} µm".format(*found["height_range_um"])
        rows.append(("Heights", f"{span}, standard deviation {found['height_std_um']:.5g} µm"))
    rows.append(("Missing", f"{found['missing']:,}"))
    if "map_flags" in found:
        rows.append(("Flags, map", _shares(found["map_flags"])))
    if trace := found.get("trace"):
        ends = "from ({:.1f}, {:.1f}) to ({:.1f}, {:.1f}) µm"
        where = ends.format(*trace["start_um"], *trace["end_um"])
        rows.append(("Trace", f"{where}, at {trace['angle_degrees']:.1f}° to x"))
    if found["flags"]:
        rows.append(("Flags, trace" if trace else "Flags", _shares(found["flags"])))
    lines = [f"{name:<14}{text}" for name, text in rows]
    lines += ["", "Recipe"]
    lines += [
        f"  {key:<25}{value:<22} {origin}" for key, value, origin in _settings(found["recipe"])
    ]
    return "\n".join(map(_printable, lines))


def _geometry(found: dict[str, Any]) -> list[tuple[str, str]]:
    counts = found["shape"][::-1]
    steps = [found["dx_um"], found["dy_um"]][: len(counts)]
    lengths = [(count - 1) * step / 1000 for count, step in zip(counts, steps, strict=True)]
    kind = "a profile" if len(counts) == 1 else "a map, x by y"
    return [
        ("Points", " × ".join(f"{count:,}" for count in counts) + f" ({kind})"),
        ("Step", " × ".join(f"{step:.6g}" for step in steps) + " µm"),
        ("Size", " × ".join(f"{length:.4g}" for length in lengths) + " mm"),
    ]


def _shares(flags: dict[str, int]) -> str:
    total = sum(flags.values())
    return ", ".join(
        f"{count:,} {name.replace('_', ' ')} ({100 * count / total:.1f} %)"
        for name, count in flags.items()
        if count
    )


def _settings(recipe: dict[str, Any]) -> list[tuple[str, str, str]]:
    """Keys that nobody set, and that have no value by default, would only hide the others."""
    settings = [
        (key, _value(entry["value"], entry), entry["origin"])
        for key, entry in recipe.items()
        if key != "limits" and (entry["value"] is not None or key == "feed")
    ]
    for name, limit in recipe["limits"]["value"].items():
        sides = [f"{side} {_value(limit[side], limit)}" for side in ("min", "max")]
        bounds = ", ".join(side for side in sides if not side.endswith("none"))
        settings.append((f"limit on {name}", bounds, limit["origin"]))
    return settings


def _value(value: object, entry: dict[str, Any]) -> str:
    if isinstance(value, float):
        return f"{value:g} µm" if "unit" in entry else f"{value:g}"
    return str(value).lower()


def _printable(text: str) -> str:
    """A file's name must not be able to steer the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
