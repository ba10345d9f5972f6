import re
import subprocess
import sys

import numpy as np
import openpyxl
import pytest

from tests.core.formats.exports import (
    DX,
    MAP,
    X,
    Z,
    assert_map,
    assert_trace,
    matrix,
    point_list,
    read_as,
    refusal,
    rows,
    written,
)
from turnfill import Recipe

PLAIN = "x_um,z_um\n" + rows()
GERMAN = rows("{x:g};{z}").replace(".", ",")
SAME_AS_PLAIN = {
    "plain": PLAIN,
    "no last line end": PLAIN.rstrip(),
    "semicolons and decimal commas": "x_um;z_um\n" + GERMAN,
    "tabs and decimal commas": "x_um\tz_um\n" + GERMAN.replace(";", "\t"),
    "quoted decimal commas": '"x_um","z_um"\n'
    + rows('"{x:g}";"{z}"').replace(".", ",").replace(";", ","),
    "blanks": "X [µm]   Height (µm)\n" + rows("  {x:8.2f}   {z}", "No Data"),
    "blanks with nothing for a gap": "x_um z_um\n" + rows("{x:g} {z}"),
    "blanks and a row of units": "x z\num um\n" + rows("{x:g} {z}", "nan"),
    "blanks and decimal commas": "x/um z/um\n" + rows("{x:g} {z}", "---").replace(".", ","),
    "bars and a ruler": "x_um | z_um\n------|------\n" + rows("{x:g} | {z}"),
    "header as a comment": "# saved today\n# x_um z_um\n" + rows("{x:.18e} {z}", "nan"),
    "excel's separator line": "sep=;\nx_um;z_um\n" + GERMAN,
    "titles": 'Part 7, 3" bore\nPoints,80\nRa,1.2 um\n2024-05-06 10:00\n\n' + PLAIN,
    "many numeric titles": "".join(f"Setting {i},{i}.5\n" for i in range(60)) + PLAIN,
    "count above the header": "80\n" + PLAIN,
    "count below the header": "x_um,z_um\n80\n" + rows(),
    "capitals": "X_UM,Z_UM\n" + rows(),
    "millimetres": "X [mm],Height (mm)\n" + rows(x=X / 1000, z=Z / 1000),
    "metres and nanometres": "Position (m),z in nm\n" + rows(x=X / 1e6, z=Z * 1000),
    "a factor before the unit": "x_um,z [0.5 um]\n" + rows(z=Z * 2),
    "a power of ten": "x_um,z 1e-3 mm\n" + rows(),
    "units below": "X;Z\n[mm];[μm]\n" + rows("{x:g};{z}", x=X / 1000),
    "units only": "mm,µm\n" + rows(x=X / 1000),
    "units in titles": "X unit: mm\nZ unit,nm\nX,Z\n" + rows(x=X / 1000, z=Z * 1000),
    "units in cells": "Feed,0.05 mm\nX,Z\n"
    + rows("{x:g} mm,{z} µm", x=X / 1000).replace(", µm", ","),
    "words for units": "Lateral um,Raw Micrometer,\n" + rows("{x:g},{z},,"),
    "german": "Weg [µm];Höhe [µm]\n" + GERMAN,
    "unknown names": "Stage (um),Sensor 1 (um)\n" + rows(),
    "y for the height": "X (um),Y (um),Slice\n" + rows("{x:g},{z},Slice 1"),
    "padded cells between tabs": "x_um\tz_um\tSlice\n" + rows("{x:<9}\t{z:9}\tSlice 1"),
    "stray bytes in a title": "\x1b[32mPart\0\n" + PLAIN,
    "bookkeepers' minus signs": re.sub(r"-([\d.]+)", r"(\1)", PLAIN),
    "blanks in headings": "Scan length (um) Surface height (um)\n" + rows("{x:g} {z}"),
    "aligned headings": "Stage Travel um   Sensor Two um\n" + rows("{x:g}   {z}"),
    "a stage position in the titles": "X,Y\n12.5,3.25\n\n" + PLAIN,
    "a length of the profile": "Profile length (um),Height (um)\n" + rows(),
    "a distance for the height": "Position [um],Distance [um]\n" + rows(),
    "doubled tabs": "x_um\tz_um\n" + rows("{x:g}\t\t{z}"),
    "columns swapped": "z_um,x_um\n" + rows("{z},{x:g}"),
    "index in front": ",x_um,z_um\n" + rows("{i},{x:g},{z}"),
    "named index": "No.,x_um,z_um\n" + rows("{i},{x:g},{z}"),
    "name in front": "part,x_um,z_um\n" + rows("A7,{x:g},{z}"),
    "further lengths": "x_um,z_err_um,z_um,mean_um\n" + rows("{x:g},0.1,{z},3"),
    "constant y": "x_um,y_um,z_um\n" + rows("{x:g},7.5,{z}"),
    "along y": "x_um,y_um,z_um\n" + rows("7.5,{x:g},{z}"),
    "column of validity": "X;Y;valid\n[um];[um];[1/0]\n"
    + rows("{x:g};{z};1", "0;0").replace("0;0;1", "0;0"),
    "a wobbling y": "x_um,y_um,z_um\n" + rows("{x:g},0,{z}").replace("\n25,0,", "\n25,1.5,"),
    "the part's size in the titles": "Width: 9 mm\nHeight: 4 mm\n" + PLAIN,
    "on its side": "\n".join(
        map(",".join, zip(*(r.split(",") for r in PLAIN.split()), strict=True))
    ),
    "empty rows": PLAIN.replace("\n", "\n\n,\n"),
    "notes below": PLAIN + "\nMean,0.12\nEnd of data\n",
    "header repeated": PLAIN.replace("\n25,", "\nx_um,z_um\n# page 2\n25,"),
    "falling": "x_um,z_um\n" + rows(x=X[::-1], z=Z[::-1]),
    "shuffled": "x_um,z_um\n" + rows(x=np.roll(X, 30), z=np.roll(Z, 30)),
    "rows left out": "x_um,z_um\n0,\n" + rows(x=X[~np.isnan(Z)], z=Z[~np.isnan(Z)]),
    "true minus signs": PLAIN.replace("-", "−"),
    "carriage returns": PLAIN.replace("\n", "\r"),
    "doubled carriage returns": PLAIN.replace("\n", "\r\r\n"),
}
GAPS = ["NaN", "---", "No Data", "n/a", "#N/A", "-1.#IND", "inf", "***", "1.7e308", "-9999", " "]


@pytest.mark.parametrize("text", SAME_AS_PLAIN.values(), ids=SAME_AS_PLAIN)
def test_a_table_as_people_save_it_gives_the_same_heights_to_the_bit(tmp_path, text):
    profile = read_as(tmp_path, text)
    assert_trace(profile)
    assert (profile.dx_um, profile.x0_um) == (1.25, 0)


@pytest.mark.parametrize("gap", GAPS)
def test_marks_for_a_gap(tmp_path, gap):
    assert_trace(read_as(tmp_path, "x_um,z_um\n" + rows(gap=gap)))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
def test_encodings(tmp_path, encoding):
    text = ("Prüfung\nX [µm];Z [µm]\n" + GERMAN).replace("\n", "\r\n")
    assert_trace(read_as(tmp_path, text.encode(encoding)))


@pytest.mark.parametrize("encoding", ["shift_jis", "gbk", "cp1253"])
def test_a_greek_mu_in_other_code_pages(tmp_path, encoding):
    assert_trace(read_as(tmp_path, ("X (μm),Z (μm)\n" + rows()).encode(encoding)))


@pytest.mark.parametrize(("group", "delimiter"), [(",", "\t"), (".", ";"), ("'", ";"), (" ", ";")])
def test_grouped_thousands(tmp_path, group, delimiter):
    lines = [f"{x:,}".replace(",", group) + f"{delimiter}{x % 7}\n" for x in range(0, 2000, 50)]
    profile = read_as(tmp_path, f"x_um{delimiter}z_nm\n" + "".join(lines))
    assert (profile.dx_um, profile.z_um.size) == (50, 40)


def test_three_decimals_after_a_comma_are_no_thousands(tmp_path):
    profile = read_as(tmp_path, "x_um;z_um\n1;1,250\n2;2,375\n3;-1,125\n")
    assert profile.z_um.tolist() == [1.25, 2.375, -1.125]


def test_quality_columns(tmp_path):
    header = "x_um,Envelope Amplitude,z_um,intensity_variation\n"
    profile = read_as(tmp_path, header + rows("{x:g},0.5,{z},{i}"))
    assert_trace(profile)
    assert profile.intensity_variation.tolist() == list(range(80))
    assert set(profile.envelope_amplitude) == {0.5}


def test_the_recipe_supplies_only_what_the_file_lacks(tmp_path):
    assert_trace(read_as(tmp_path, PLAIN, x_unit="mm", z_unit="nm", spacing="9 um"))
    assert_trace(read_as(tmp_path, rows(x=X / 1000), x_unit="mm", z_unit="um"))
    assert_trace(read_as(tmp_path, "x_um,z\n" + rows(z=Z * 1000), x_unit="mm", z_unit="nm"))


@pytest.mark.parametrize(
    "text",
    [
        "z_um\n" + rows("{z}", "NaN"),
        "z_um\n" + rows("{z}", "NaN").replace(".", ","),
        "index,z_um\n" + rows("{i},{z}"),
        "Time [s],z_um\n" + rows(),
        "X [px],z_um\n" + rows("{i},{z}"),
    ],
)
def test_heights_without_positions_need_the_spacing(tmp_path, text):
    assert "spacing" in refusal(tmp_path, text).remedy
    assert_trace(read_as(tmp_path, text, spacing="1.25 um", x_unit="mm"))


@pytest.mark.parametrize(
    ("header", "setting"),
    [
        ("x,z", "z_unit"),
        ("x,z_um", "x_unit"),
        ("x_um,z", "z_unit"),
        ("x_um,z [?m]", "z_unit"),
        ("x_um,z_\ufffdm", "z_unit"),
        ("x_um,Height in part", "z_unit"),
        ("Unit: um\nx,z", "x_unit"),
    ],
)
def test_a_unit_is_never_guessed(tmp_path, header, setting):
    error = refusal(tmp_path, f"{header}\n{rows()}")
    assert error.code == "missing_unit"
    assert setting in error.remedy


REFUSED = {
    "the file is empty": "\ufeff \r\n",
    "no table of numbers": "x_um,z_um\n",
    "line 3 holds 'oops'": PLAIN.replace(f",{Z[1]}", ",oops"),
    "line 22 holds '2S'": PLAIN.replace("\n25,", "\n2S,"),
    "line 22 has a height but no position": PLAIN.replace("\n25,", "\n,"),
    "appears twice": PLAIN + rows(),
    "more numbers than the header": "x_um,z_um\n" + rows("{x:.2f},{z}").replace(".", ","),
    "could both be z": "x_um,Height 1 (um),Height 2 (um)\n" + rows("{x:g},{z},{z}"),
    "second unit": "x_um,z_um\nmm,mm\n" + rows(),
    "does not hold lengths": "x_um,Sensor [V]\n" + rows(),
    "no column of heights": "x_um\n" + rows("{x:g}"),
    "breaks off": PLAIN[: PLAIN.rindex(",")],
    "its last line": ("x_um,z_um\n" + "".join(f"{x},{x / 7:.6f}\n" for x in X))[:-4],
    "truncated": ("x_um,z_um\n" + "".join(f"{x},{np.sin(x + 1):.9g}\n" for x in X))[:-7],
    "null bytes": "x_um,z_um\n" + rows(x=np.arange(900), z=np.ones(900)) + "\0" * 99,
    "may or may not be a gap": "z_um\n" + rows("{z}"),
    "do not show which": "x_um z_um envelope\n" + rows("{x:g} {z} 7"),
    "may be a decimal mark": "x_um;z_um\n1;1,250\n2;12\n3;2,500\n",
    "not clear which column": rows("{x:g},{z},{z}"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_faulty_table_is_refused_with_the_cause(tmp_path, cause):
    assert cause in refusal(tmp_path, REFUSED[cause], x_unit="um", z_unit="um").cause


@pytest.mark.parametrize(
    "titles",
    [
        "# feed: 0.05 mm",
        "# feed = 0,05 mm/rev",
        "Feed,0.05,mm",
        "Feed [mm],0.05",
        '"Vorschub","0,05 mm/U"',
        "feed_um=50",
        "# operator: 7, feed: 0.05 mm",
        "Model,Contour GT\nFeed rate,2 mm/s\nForm,removed\nFeed 50 um",
    ],
)
def test_settings_in_the_titles(tmp_path, titles):
    profile = read_as(tmp_path, f"{titles}\n{PLAIN}")
    assert_trace(profile)
    assert list(profile.header) == ["feed"]
    assert Recipe().with_header(profile.header).feed == 50


def test_a_list_of_points_is_a_map(tmp_path):
    header = "x_um,y_um,z_um\n"
    assert_map(read_as(tmp_path, header + "".join(point_list())))
    assert_map(read_as(tmp_path, header + "".join(point_list(keep_gaps=False)[::-1])))
    assert_map(read_as(tmp_path, "Z [um],Y [nm],X [um]\n" + "".join(point_list("{z},{y}e3,{x}"))))
    bare = "".join(point_list("{x:g} {y:g} {z}"))
    assert_map(read_as(tmp_path, bare, "part.xyz", x_unit="um", z_unit="um"))
    jittered = read_as(tmp_path, header + "".join(point_list(jitter=0.1)))
    np.testing.assert_array_equal(jittered.z_um, MAP)
    assert jittered.dx_um == pytest.approx(DX, rel=0.01)
    assert "same x and y" in refusal(tmp_path, header + "".join(point_list() * 2)).cause


def test_a_matrix_is_a_map(tmp_path):
    steps = {"spacing": "0.5 um", "spacing_y": "2 um", "z_unit": "um"}
    assert_map(read_as(tmp_path, matrix(), **steps))
    assert_map(read_as(tmp_path, ",".join(map(str, range(12))) + "\n" + matrix(), **steps))
    sizes = "# Channel: Height\n# Width: 6 µm\n# Height: 18 µm\n# Value units: µm\n"
    assert_map(read_as(tmp_path, sizes + matrix("\t", "nan")))
    calibrated = '"XY Calibration","500","nm"\n"Unit","µm"\n\n"Height"\n' + matrix()
    assert_map(read_as(tmp_path, calibrated), steps=(DX, DX))
    for corner in ("", "y\\x"):
        edges = ",".join([corner, *(f"{DX * x:g}" for x in range(12))]) + "\n" + matrix(left=True)
        assert_map(read_as(tmp_path, edges, x_unit="um", z_unit="um"))
    assert "first column holds positions" in refusal(tmp_path, matrix(left=True), **steps).cause
    assert "shorter" in refusal(tmp_path, matrix()[:-30] + "\n", **steps).cause


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append([None if cell != cell else cell for cell in row])
    return written(book.save)


TABLE = [["X [µm]", "Z [µm]"], *zip(X, Z, strict=True)]


def test_a_workbook(tmp_path):
    assert_trace(read_as(tmp_path, workbook(data=TABLE), "part.xlsx"))
    shifted = [["Shaft 7"], [], *([None, *row] for row in TABLE)]
    shifted[9] += [None, "checked"]
    summary = [["Ra", 1.2], ["Rz", 4.5], ["Rq", 1.4]]
    assert_trace(read_as(tmp_path, workbook(summary=summary, data=shifted), "part.xlsx"))
    typed = [[str(cell).replace(".", ",") for cell in row] for row in TABLE[:40]] + TABLE[40:]
    assert_trace(read_as(tmp_path, workbook(data=typed), "part.xlsx"))
    assert "both hold" in refusal(tmp_path, workbook(a=TABLE, b=TABLE), "part.xlsx").cause


def test_a_long_table_is_read_across_blocks(tmp_path):
    z = np.arange(120_000) % 97 / 8
    profile = read_as(tmp_path, "x_um,z_um\n" + rows("{i},{z}", x=z, z=z))
    np.testing.assert_array_equal(profile.z_um, z)


def test_a_plain_table_loads_no_heavy_library(tmp_path):
    (tmp_path / "part.csv").write_text(PLAIN)
    script = "import sys, turnfill; turnfill.read(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output(
        [sys.executable, "-c", script, tmp_path / "part.csv"], text=True
    )
    heavy = {"SurfaceTopography", "scipy", "pandas", "h5py", "openpyxl", "x3pio", "torch"}
    assert not heavy & set(loaded.split())
