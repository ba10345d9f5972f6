"""Lays a capture out as a small inbox of its own, which is then read like any other."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from turnfill.loading import Attach
from turnfill.recipe import Recipe
from turnfill.recipe.attachments import with_attachments
from turnfill.recipe.sources import FOLDER_SETTINGS
from turnfill_daemon.inbox.capture import Capture, RecipeFile
from turnfill_daemon.inbox.secured import Secured
from turnfill_daemon.inbox.tree import Tree


@dataclass(frozen=True)
class Staged:
    inbox: Path
    attach: Attach | None = None


@contextmanager
def staged(capture: Capture, inbox: Path, secured: Secured, folder: Path) -> Iterator[Staged]:
    """`folder` is this process's own."""

    def attach(recipe: Recipe) -> Recipe:
        contents = {}
        for key, (origin, name, sha256) in capture.files.items():
            if (origin, name) == (recipe.origin(key), getattr(recipe, key)):
                with suppress(FileNotFoundError):
                    contents[key] = secured.file(sha256).read_bytes()
        return with_attachments(recipe.with_attachments(contents), inbox / capture.path, inbox)

    shutil.rmtree(folder, ignore_errors=True)
    try:
        link = folder / capture.path
        link.parent.mkdir(parents=True)
        link.symlink_to(secured.copy_of(capture.copy) if capture.copy else inbox / capture.path)
        for file in filter(None, (capture.sidecar, capture.settings)):
            (folder / file.path).write_bytes(file.text.encode("latin-1"))
        yield Staged(folder, attach)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def in_place(capture: Capture, inbox: Path, out: Path) -> Capture:
    """The same export, to be read from the inbox with the sidecar that is there now."""
    tree = Tree(inbox, out)
    path = tree.look(capture.path).sidecar_path
    sidecar = RecipeFile.read(tree.root, path) if path else None
    has_recipe = not tree.has_foreign_sidecar(capture.path)
    return replace(capture, crc=None, sidecar=sidecar, has_recipe=has_recipe)


def todays_settings(inbox: Path, export: str) -> RecipeFile | None:
    paths = (folder / FOLDER_SETTINGS for folder in PurePosixPath(export).parents)
    nearest = next((path for path in paths if os.path.isfile(inbox / path)), None)  # noqa: PTH113
    return RecipeFile.read(str(inbox), str(nearest)) if nearest else None
