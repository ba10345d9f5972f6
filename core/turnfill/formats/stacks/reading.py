"""Turns a stack into a height map with both quality maps."""

from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

import numpy as np

from turnfill.correlograms import evaluate
from turnfill.data.errors import ExportError
from turnfill.data.measurement import HeightMap, ScannedMap
from turnfill.formats.scales import step_or_setting
from turnfill.formats.size_limits import MAX_STACK_BYTES, check_bytes
from turnfill.formats.stacks.frames import Stack, require_frames
from turnfill.formats.stated import single_step, stated_header, stated_lengths
from turnfill.recipe import Recipe

USUAL_DEPTHS = (8, 10, 12, 14, 16)


def read_stack(path: Path, recipe: Recipe) -> HeightMap:
    """What the file states wins over the recipe, and its own `z_um` over the fringes."""
    check_bytes(path.stat().st_size, MAX_STACK_BYTES)
    with _open(path) as stack:
        header = stated_header(stack.stated)
        stated = Recipe().with_header(header)
        heights = stated_lengths(stack.stated, "z", "z_unit", header, recipe)
        dx_um, dy_um = (
            single_step(stem, stated_lengths(stack.stated, stem, "x_unit", header, recipe))
            for stem in ("dx", "dy")
        )
        step_x = step_or_setting(dx_um, stated.spacing or recipe.spacing)
        step_y = step_or_setting(dy_um, stated.spacing_y or recipe.spacing_y or step_x)
        scan_step_um = 1.0  # without effect on the quality maps
        if heights is None:
            require_frames(stack.shape[0])
            scan_step_um = _scan_step(stated, recipe)
        found = evaluate(stack.read, stack.shape, scan_step_um)

    z_um, variation, envelope = (
        values.T if stack.transposed else values
        for values in (found.z_um, found.intensity_variation, found.envelope_amplitude)
    )
    if stack.dtype.kind == "f" and found.brightest <= 1:
        # Shares of full scale. Rounded, so that 6/255 is 6 grey levels and not a hair less.
        variation, envelope, bits = (255 * variation).round(3), 255 * envelope, 8
    else:
        bits = _camera_bits(stack, stated, recipe, found.brightest)
    kind = partial(ScannedMap, reasons=found.reasons) if heights is None else HeightMap
    reversed_axes = tuple(axis for axis, step in ((-2, dy_um), (-1, dx_um)) if step and step < 0)
    return kind(
        np.flip(z_um if heights is None else np.atleast_2d(heights), reversed_axes),
        step_x,
        step_y,
        intensity_variation=np.flip(variation, reversed_axes),
        envelope_amplitude=np.flip(envelope, reversed_axes),
        camera_bits=bits,
        header=header,
    )


def _open(path: Path) -> AbstractContextManager[Stack]:
    with path.open("rb") as file:
        magic = file.read(2)
    # Each library is loaded only for its own format.
    if magic == b"PK":
        from turnfill.formats.stacks.npz import open_npz

        return open_npz(path)
    if magic in (b"II", b"MM") or path.suffix.lower() in (".tif", ".tiff"):
        from turnfill.formats.stacks.tiff import open_tiff

        return open_tiff(path)
    from turnfill.formats.stacks.hdf5 import open_hdf5

    return open_hdf5(path)


def _scan_step(stated: Recipe, recipe: Recipe) -> float:
    step = stated.scan_step or recipe.scan_step
    if step is None:
        remedy = 'Set scan_step, such as --scan-step "70 nm" or "scan_step": "70 nm" in a sidecar'
        raise ExportError("missing_scan_step", "the step between frames is not stated", remedy)
    return step


def _camera_bits(stack: Stack, stated: Recipe, recipe: Recipe, brightest: float) -> int:
    """A 10- or 12-bit camera is saved in 16 bits, so the type alone does not tell."""
    if stack.dtype.itemsize == 1:
        return 8
    bits = stated.camera_bits or recipe.camera_bits
    if bits is None:
        return next((depth for depth in USUAL_DEPTHS if brightest < 2**depth), 16)
    if brightest >= 2**bits:
        cause = f"camera_bits is {bits:g}, but the stack holds the grey level {brightest:g}"
        remedy = "Correct it, with 16 for a camera whose values are scaled to 16 bits"
        raise ExportError("bad_stack", cause, remedy)
    return bits
