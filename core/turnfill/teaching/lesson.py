"""`turnfill.teach`: from measurements to a reference file and its page."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from threadpoolctl import threadpool_limits

from turnfill.data.errors import RecipeError, TurnfillError
from turnfill.data.files import write_whole
from turnfill.data.measurement import HeightMap, Measurement, Profile
from turnfill.data.prior import Prior
from turnfill.data.reference import Reference
from turnfill.flagging.selection import flag
from turnfill.formats.names import is_export
from turnfill.loading import read
from turnfill.recipe import Recipe
from turnfill.recipe.sources import with_files
from turnfill.teaching.agreement import agree
from turnfill.teaching.folding import Folded, fold
from turnfill.teaching.page import facts_of, page_of
from turnfill.teaching.process import STEPS, learn

Master = Measurement | str | os.PathLike[str]

SUFFIX = ".reference"


@dataclass(frozen=True)
class Taught:
    """`path` is the reference, for a recipe's `reference`."""

    path: Path
    page: Path
    facts: dict[str, str]
    disagreeing: tuple[str, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _File:
    path: Path
    folder: Path  # up to which its turnfill.toml is looked for


def teach(
    measurements: Master | Iterable[Master],
    *,
    out: str | os.PathLike[str],
    feed: str | None = None,
    recipe: Recipe | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Taught:
    """Learns a process from good parts: files, folders, profiles or maps. Writes the reference to
    `out`, and a page beside it. `progress` is told the steps done and their total."""
    path, recipe = Path(out), Recipe() if recipe is None else recipe
    if path.suffix.lower() != SUFFIX:
        cause = f"{path.name!r} would be taken for an export in an inbox"
        raise RecipeError("bad_reference", cause, f"End its name in {SUFFIX}")
    recipe = recipe.with_source({"extent": "map"} | ({"feed": feed} if feed else {}), "argument")
    masters, done = list(_masters(measurements)), count(1)
    if not masters:
        raise RecipeError("bad_master", "no measurement was found", "Name at least one export")

    def stepped() -> None:
        progress(next(done), len(masters) + STEPS)

    with threadpool_limits(1):  # more would change the rounding, and so the file's hash
        folded = []
        for index, master in enumerate(masters, 1):
            folded.append(_folded(master, index, recipe))
            stepped()
        folded, unlike = agree(folded)
        has_majority = 2 * len(unlike) < len(folded)
        kept = [each for k, each in enumerate(folded) if not (has_majority and k in unlike)]
        reference = learn(kept, stepped)

    names = tuple(each.name for k, each in enumerate(folded) if k in unlike or not has_majority)
    notes = tuple(_notes(names, has_majority, reference))
    page = path.with_name(path.name + ".html")
    _write(path, reference.to_bytes())
    _write(page, page_of(path.name, reference, kept, notes).encode(errors="replace"))
    return Taught(path, page, facts_of(reference), names, notes)


def _masters(given: Master | Iterable[Master]) -> Iterator[Measurement | _File]:
    for each in [given] if isinstance(given, Profile | HeightMap | str | os.PathLike) else given:
        if isinstance(each, Profile | HeightMap):
            yield each
        elif (path := Path(each)).is_dir():
            files = sorted(file for file in path.rglob("*") if file.is_file() and is_export(file))
            yield from (_File(file, path) for file in files)
        else:
            yield _File(path, path.parent)


def _folded(master: Measurement | _File, index: int, recipe: Recipe) -> Folded:
    name = str(master.path) if isinstance(master, _File) else f"measurement {index}"
    try:
        if isinstance(master, _File):
            recipe = with_files(recipe, master.path, master.folder)
            master = read(master.path, recipe)
        recipe = recipe.with_header(master.header)
        prior = Prior(recipe.feed, nose_radius_um=recipe.nose_radius)
        return fold(Path(name).name, flag(master, recipe), prior, recipe.detect_outliers)
    except TurnfillError as error:
        raise error.naming(name) from None


def _notes(disagreeing: tuple[str, ...], has_majority: bool, reference: Reference) -> Iterator[str]:
    names = ", ".join(disagreeing)
    if disagreeing and has_majority:
        yield f"Left out, since their marks disagree with the others': {names}."
    elif disagreeing:
        yield (
            f"These disagree with each other, so the reference is vague: {names}."
            " Teach from parts of one tool and one feed."
        )
    if not reference.is_whole:
        yield (
            f"Only {reference.seen_share:.0%} of the mark was seen, and the rest is a guess."
            " Add a complete measurement, such as a stylus trace."
        )


def _write(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, content)
    except OSError as error:
        cause, remedy = f"it cannot be written: {error.strerror}", "Choose another place"
        raise RecipeError("bad_reference", cause, remedy, str(path)) from None
