"""Layouts that invite a misreading: each gives the right heights, or a refusal with its cause."""

from contextlib import suppress

import numpy as np
import pytest

from tests.core.formats.exports import (
    DX,
    DY,
    MAP,
    STEP,
    X,
    Z,
    assert_map,
    assert_trace,
    matrix,
    npz,
    point_list,
    read_as,
    refusal,
    rows,
    written,
)
from tests.core.formats.layouts import Layout
from turnfill.data.errors import ExportError

UNITS = {"x_unit": "um", "z_unit": "um"}
STEPS = {"spacing": f"{DX} um", "spacing_y": f"{DY} um", "z_unit": "um"}
HEIGHTS = rows("{z}", "NaN")
LIGHT = np.random.default_rng(3).integers(20, 250, MAP.shape)


@pytest.mark.parametrize("first_seed", range(0, 400, 200))
def test_random_mixes_of_forms_give_the_same_heights_or_a_refusal(tmp_path, first_seed):
    read = 0
    for seed in range(first_seed, first_seed + 200):
        layout = Layout(np.random.default_rng(seed))
        with suppress(ExportError):
            found = read_as(tmp_path, layout.content(), **layout.recipe)
            steps = (found.dx_um, getattr(found, "dy_um", None))[: found.z_um.ndim]
            np.testing.assert_allclose(found.z_um, layout.z_um, atol=1e-6, err_msg=f"{seed=}")
            assert steps == pytest.approx(layout.steps_um, rel=5e-3), f"{seed=}"
            read += 1
    assert read >= 195


def keyence(z, gap=""):
    titles = [("Model", "VK-X3000 Series"), ("XY Calibration", "500.000", "nm")]
    titles += [("Horizontal", z.shape[1]), ("Vertical", len(z)), ("Minimum value", -1.1)]
    titles += [("Maximum value", 2.1), ("Unit", "µm"), (), ("Height",)]
    head = "".join(",".join(f'"{cell}"' for cell in cells) + "\n" for cells in titles)
    return head + matrix(z=z, gap=gap)


ROWS, COLUMNS = np.ogrid[-1:1:41j, -1:1:41j]
FIELD = np.random.default_rng(4).normal(size=(41, 41)).round(3)
EMPTY = {
    "around a disc": ROWS**2 + COLUMNS**2 > 0.3,
    "around and inside a ring": abs(np.hypot(ROWS, COLUMNS) - 0.7) > 0.2,
    "on the left": COLUMNS + 0 * ROWS < 0,
    "on the right": COLUMNS + 0 * ROWS > 0.5,
    "above and below": abs(ROWS + 0 * COLUMNS) > 0.3,
    "across the middle": abs(ROWS + 0 * COLUMNS) < 0.3,
}


@pytest.mark.parametrize("gap", ["", '""', "NaN"])
@pytest.mark.parametrize("where", EMPTY)
def test_a_matrix_keeps_its_empty_parts(tmp_path, where, gap):
    z = np.where(EMPTY[where], np.nan, FIELD)
    np.testing.assert_array_equal(read_as(tmp_path, keyence(z, gap)).z_um, z)


def test_a_matrix_must_have_its_stated_size(tmp_path):
    lines = keyence(FIELD).splitlines(keepends=True)
    assert "38 of 41 stated rows" in refusal(tmp_path, "".join(lines[:-3])).cause
    assert "there are 44" in refusal(tmp_path, "".join(lines + lines[-3:])).cause
    wider = keyence(FIELD).replace('"Horizontal","41"', '"Horizontal","50"')
    assert "states 50 columns" in refusal(tmp_path, wider).cause
    assert "of 99 stated" in refusal(tmp_path, "Points: 99\nx_um,z_um\n" + rows()).cause


@pytest.mark.parametrize(
    "title", ["# rows=9 cols=12", "# shape: (9, 12)", "Data size: 12 x 9", "12 9", "Points: 108"]
)
def test_a_size_is_checked_in_any_words(tmp_path, title):
    assert_map(read_as(tmp_path, f"{title}\n{matrix()}", **STEPS))
    assert "6 of 9" in refusal(tmp_path, f"{title}\n{matrix(z=MAP[:6])}", **STEPS).cause


def test_a_narrow_strip_in_a_wide_field_is_a_matrix(tmp_path):
    z = np.where(abs(COLUMNS + 0 * ROWS) > 0.12, np.nan, FIELD)
    np.testing.assert_array_equal(read_as(tmp_path, matrix(gap="NaN", z=z), **STEPS).z_um, z)


def test_a_few_rounded_rows_take_the_step_of_the_columns(tmp_path):
    z = FIELD[:20]
    points = (f"{1.27 * x:.0f},{1.27 * y:.0f},{value}\n" for (y, x), value in np.ndenumerate(z))
    np.testing.assert_array_equal(read_as(tmp_path, "".join(points), **UNITS).z_um, z)


@pytest.mark.parametrize("period", [70, 110, 136])
def test_a_drives_ripple_does_not_change_the_step(tmp_path, period):
    places = np.arange(400)
    x = STEP * (places + 4 * np.sin(2 * np.pi * places / period))
    profile = read_as(tmp_path, rows(x=x, z=FIELD.ravel()[:400]), **UNITS)
    assert (len(profile.z_um), profile.dx_um) == (400, pytest.approx(STEP, rel=1e-3))


def test_a_round_step_tells_an_empty_last_column_from_a_last_delimiter(tmp_path):
    body = matrix(z=FIELD).replace("\n", ",\n")
    for columns in (41, 42):
        titles = f"# Width: {1.25 * columns} um\n# Height: 82 um\n# Value units: um\n"
        assert read_as(tmp_path, titles + body).z_um.shape == (41, columns)


def named_rows(template, delimiter=","):
    lines = matrix(delimiter, "NA").splitlines()
    return "".join(f"{template.format(i)}{delimiter}{line}\n" for i, line in enumerate(lines, 1))


NAMES = ",".join(f"V{column}" for column in range(1, 13))
SIZE = "# Width: 6 µm\n# Height: 18 µm\n"
MAPS = {
    "numbered rows": (named_rows("{}"), STEPS),
    "a stray blank line": (matrix().replace("\n", "\n\n", 1), STEPS),
    "named rows": (named_rows("Line {}", "\t"), STEPS),
    "R's names": (f"{NAMES}\n" + named_rows('"{}"'), STEPS),
    "R's names and a corner": (f'"",{NAMES}\n' + named_rows('"{}"'), STEPS),
    "small positions above": (
        ",".join(f"{DX * x / 1000:g}" for x in range(12)) + "\n" + matrix(),
        {"x_unit": "mm", "z_unit": "um", "spacing_y": "2 um"},
    ),
    "a spreadsheet's letters": ("," + ",".join("ABCDEFGHIJKL") + "\n" + named_rows("{}"), STEPS),
    "pandas' numbers after a spreadsheet saved them": (
        f"Shaft{',' * 12}\n{',' * 12}\n,0,1,2,3,4,5,6,7,8,9,10,11\n{named_rows('{}')}{',' * 12}\n",
        STEPS,
    ),
    "rows numbered from 101": (named_rows("10{}"), STEPS),
    "rows numbered on the right": (
        "".join(f"{line},{at}\n" for at, line in enumerate(matrix().splitlines())),
        STEPS,
    ),
    "a step between lines": ("Spacing: 0.5 um\nLine spacing: 2 um\nUnit: um\n" + matrix(), {}),
    "a field of view": ("Field of view: 6 x 18 um\nUnit: um\n" + matrix(), {}),
    "a field from before a crop": ("Field of view: 320 x 240 um\n" + matrix(), STEPS),
    "a unit beside the name": ("Height [nm]\n" + matrix(z=MAP * 1000), STEPS),
    "a scale factor": ("Scale factor: 0.001\n" + matrix(z=np.rint(MAP * 1000)), STEPS),
    "a stated mark": ("NODATA_value -1.5\n" + matrix(gap="-1.5"), STEPS),
    "points by row and column": (
        "row,col,z_um\n" + "".join(f"{y},{x},{z}\n" for (x, y), z in np.ndenumerate(MAP.T)),
        STEPS,
    ),
    "points under other names": ("Var1,Var2,value\n" + "".join(point_list()), UNITS),
    "a step along y from the recipe": ("# dx: 0.5 um\n" + matrix(), STEPS),
    "both steps in one title": ("Pixel size: 0.5 x 2 um\nUnit: um\n" + matrix(), {}),
    "sizes with decimal commas": (
        "# Breite: 0,006 mm\n# Höhe: 18,00 µm\n# Einheiten: µm\n" + matrix("\t", "nan"),
        {},
    ),
    "counts and their scale": ("Z scale: 1 nm\n" + matrix(z=np.rint(MAP * 1000)), STEPS),
    "heights, then light": (f"Height\n{matrix()}\nIntensity\n{matrix(z=LIGHT)}", STEPS),
    "light, then heights": (f"[Intensity]\n{matrix(z=LIGHT)}[Height]\n{matrix()}", STEPS),
    "volts, then heights": (
        f"# Channel: A\n{SIZE}# Value units: V\n{matrix(z=LIGHT)}\n"
        f"# Channel: B\n{SIZE}# Value units: µm\n{matrix()}",
        {},
    ),
    "one column and a stated size": (
        "nx: 12\nny: 9\nz_um\n" + "".join(f"{z}\n" for z in MAP.ravel()),
        STEPS,
    ),
    "points in pixels": (
        "# dx: 0.5 um\n# dy: 2 um\nx [px],y [px],z [um]\n"
        + "".join(f"{x},{y},{z}\n" for (y, x), z in np.ndenumerate(MAP)),
        {},
    ),
    "points with a colour": ("".join(point_list("{x:g} {y:g} {z} 120 64 33")), UNITS),
    "points with normals and more": ("".join(point_list("{x:g},{y:g},{z},0,0,1,9,8,7")), UNITS),
    "points below their count": ("108\n" + "".join(point_list()), UNITS),
    "points with named columns": (
        "".join(point_list("{z},7,{y:g},{x:g}")),
        {"columns": "z_um,-,y_um,x_um"},
    ),
}
PROFILES = {
    "R's table": ('"x_um" "z_um"\n' + rows('"{i}" {x:g} {z}', "NA"), {}),
    "R's table with a last delimiter": ("x_um;z_um\n" + rows("{i};{x:g};{z};", "NA"), {}),
    "pandas' series": (",z_um\n" + rows("{i},{z}"), {"spacing": "1.25 um", "x_unit": "mm"}),
    "pandas' unnamed series": (",0\n" + rows("{i},{z}"), {"spacing": "1.25 um", "z_unit": "um"}),
    "pandas' unnamed columns": ("0,1\n" + rows(), UNITS),
    "R's vector": ('"","x"\n' + rows('"{i}",{z}', "NA"), {"spacing": "1.25 um", "z_unit": "um"}),
    "an index from 500": ("Line,z_um\n" + rows(x=500 + X / STEP), {"spacing": "1.25 um"} | UNITS),
    "seconds for positions": ("t,z_um\n" + rows(x=X / 500), {"spacing": "1.25 um"} | UNITS),
    "a constant third column": (rows("{x:g},{z},0"), UNITS),
    "a count and a step in one line": ("80 1.25\n" + HEIGHTS, {"spacing": "1.25 um"} | UNITS),
    "a count among whole heights": (
        "Z scale: 0.1 nm\n80\n" + rows("{z}", "NaN", z=np.rint(Z * 1e4)),
        {"spacing": "1.25 um"},
    ),
    "an index and no headings": (rows("{i},{x:g},{z}"), UNITS),
    "an index and a signal": ("No.,z_um,Light\n" + rows("{i},{z},{z}"), {"spacing": "1.25 um"}),
    "a count": ("80\n" + HEIGHTS, {"spacing": "1.25 um", "z_unit": "um"}),
    "a length and a count": ("0.1\n80\n" + HEIGHTS, {"spacing": "1.25 um", "z_unit": "um"}),
    "a count and a length in one line": ("80,100\n" + rows(), UNITS),
    "decimal commas in one column": (
        HEIGHTS.replace(".", ","),
        {"spacing": "1.25 um", "z_unit": "um"},
    ),
    "a title with a unit": ("Ra,1.2 nm\n" + rows(), UNITS),
    "a title with a column's word": ("Tool,Profile\n" + rows("{x:g},3,{z}"), UNITS),
    "a summary below": ("x_um,z_um\n" + rows() + "\nName,Value (um)\nRa,1.1\nRz,4.2\n", {}),
    "light in a second block": (
        "x_um,z_um\n" + rows() + "\nx_um,Intensity\n" + rows("{x:g},{i}"),
        {},
    ),
    "named columns": (rows("{z};9;{x:g}", x=X / 1000), {"columns": "z_um,-,x_mm"}),
    "named columns in a list": (rows("{i},{x:g},{z}"), {"columns": ["index", "x", "z"]} | UNITS),
    "columns named in a comment": ("# columns: z_um,x_um\n" + rows("{z},{x:g}"), {}),
    "headings before named columns": ("x_um,z_um\n" + rows(), {"columns": "z_mm,x_mm"}),
}
REFUSED = {
    "could both be the heights": f"{matrix()}\n{matrix(z=MAP + 1)}",
    "may be an empty row": f"{matrix()}\n{matrix(z=LIGHT[:4])}",
    "and no heights": f"# Channel: Intensity\n{matrix(z=LIGHT)}",
    "line 2 holds 'start'": "x_um,z_um\nstart,0.512\n" + rows(x=X[1:], z=Z[1:]),
    "starts with a word": "oops," + matrix(z=FIELD).partition(",")[2],
    "starts with the count 120": "120\n" + HEIGHTS,
    "line 2 has a height but no position": "x_um,z_um\n#REF!,0.512\n" + rows(x=X[1:], z=Z[1:]),
    "holds 2 blocks of 80": f"80\n{HEIGHTS}80\n{HEIGHTS}",
    "holds 3 blocks of 80": "Points: 80\n" + 3 * HEIGHTS,
    "skips some or starts again": 2 * named_rows("{}"),
    "its last row lacks 5 points": "x_um,y_um,z_um\n" + "".join(point_list()[:-5]),
    "has its values in mm": "# All values in mm\n" + matrix(),
    "may or may not include": "Z scale: 0.5\n" + matrix(),
}


@pytest.mark.parametrize("name", MAPS)
def test_maps(tmp_path, name):
    text, recipe = MAPS[name]
    assert_map(read_as(tmp_path, text, **recipe), atol=1e-12)


@pytest.mark.parametrize("name", PROFILES)
def test_profiles(tmp_path, name):
    text, recipe = PROFILES[name]
    assert_trace(read_as(tmp_path, text, **recipe), atol=1e-12)


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(tmp_path, cause):
    assert cause in refusal(tmp_path, REFUSED[cause], **STEPS).cause


def test_named_columns_must_be_as_many_as_the_table_has(tmp_path):
    assert "the table has 3" in refusal(tmp_path, rows("{i},{x:g},{z}"), columns="x_um,z_um").cause


@pytest.mark.parametrize("turn", [np.array, np.transpose])
def test_a_bare_array_of_points_is_no_map_of_heights(tmp_path, turn):
    def read(*columns):
        content = written(lambda file: np.save(file, turn(columns)))
        return read_as(tmp_path, content, "part.npy", **UNITS)

    y, x = np.indices(MAP.shape).reshape(2, -1)
    assert_map(read(DX * x, DY * y, MAP.ravel()))
    assert_trace(read(X, Z), STEP)
    with pytest.raises(ExportError):
        read(MAP.ravel(), DX * x, DY * y)


def test_named_arrays_with_swapped_axes_a_mask_or_points_for_heights(tmp_path):
    axes = {"x_um": DX * np.arange(12), "y_um": DY * np.arange(9)}
    assert_map(read_as(tmp_path, npz(z_um=MAP.T, **axes), "part.npz"))
    masked = npz(z_um=np.nan_to_num(MAP), valid=~np.isnan(MAP), **axes)
    assert_map(read_as(tmp_path, masked, "part.npz"))
    points = np.c_[np.indices(MAP.shape).reshape(2, -1).T, MAP.ravel()]
    assert "positions" in refusal(tmp_path, npz(z_um=points), "part.npz", **STEPS).cause
