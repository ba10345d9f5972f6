import json
import re
import struct

import numpy as np
import pytest
import sdfio
import x3pio

import turnfill
from tests.core.formats import exports
from tests.core.formats.exports import (
    DX,
    DY,
    MAP,
    STEP,
    X,
    Z,
    archive,
    assert_map,
    assert_trace,
    members_of,
    read_as,
    refusal,
    written,
)
from turnfill.results.writers.x3p import write_x3p


def x3p(z=MAP, **options):
    steps = (
        {"x_scale": DX * 1e-6, "y_scale": DY * 1e-6} if z.ndim == 2 else {"x_scale": STEP * 1e-6}
    )
    return written(lambda file: x3pio.write(file, z * 1e-6, **steps | options))


def edited(content, *replacements, folder=""):
    members = members_of(content)
    for old, new in replacements:
        assert old in members["main.xml"]
        members["main.xml"] = members["main.xml"].replace(old, new)
    return archive({folder + name: data for name, data in members.items()})


def without_y_step(content):
    increment = re.search(rb"(?s)<CY>.*?<Increment>[^<]*", members_of(content)["main.xml"])[0]
    return edited(content, (increment, increment.rpartition(b">")[0] + b">0"))


def absolute(kind, x, y, z):
    return written(kind.from_points(np.stack(np.broadcast_arrays(x, y, z), -1) * 1e-6).save)


def sdf_binary(revision=sdfio.Revision.ISO_1_0, data_type=sdfio.DataType.INT32):
    metadata = sdfio.Metadata(revision=revision, data_type=data_type)
    steps = {"x_scale": DX * 1e-6, "y_scale": DY * 1e-6}
    return written(lambda file: sdfio.write(file, MAP * 1e-6, metadata=metadata, **steps))


def sdf_with_floats_in_the_first_edition():
    data = sdf_binary(sdfio.Revision.ISO_2_0, sdfio.DataType.BINARY32)
    return b"bISO-1.0" + data[8:42] + struct.pack("<2H", 12, 9) + data[50:]


def wyko_text(in_nm=True, mult=1, mark="\t", gap="Bad", as_list=False):
    """A line of the matrix runs up one column of the image."""
    lines = [f"Wyko ASCII Data File Format {as_list:d}|{in_nm:d}|1", "X Size|12", "Y Size|9"]
    lines += ["Wavelength|7|4|577.5", "Pixel_size|7|4|0.0005", "Aspect|7|4|4"]
    lines += [f"Mult|7|4|{mult}"] * (mult != 1) + ["RAW_DATA|3|432|"]
    stored = MAP[::-1].T * 1000 * (1 if in_nm else mult / 577.5)
    if as_list:
        lines += [f"{x}|{y}|{z:g}" for (x, y), z in np.ndenumerate(stored)]
    else:
        lines += ["|".join(f"{z:g}" for z in row) for row in stored]
    return "\n".join([*lines, ""]).replace("|", mark).replace("nan", gap)


def truemap(z=MAP, comment=b"Created by TrueMap v6\r\n\0"):
    head = b"Binary TrueMap Data File v2.0\r\n\0" + comment
    head += struct.pack("<2I4f", 12, 9, 12 * DX / 1000, 9 * DY / 1000, 0, 0)
    return head + np.nan_to_num(z / 1000, nan=-1e10).astype("<f4").tobytes()


def omnisurf(z=MAP):
    head = b"OmniSurf3D" + struct.pack("<2iicic2i4d", 1, 0, 1, b"a", 1, b"b", 12, 9, DX, DY, 0, 0)
    return head + np.nan_to_num(z, nan=-3.4e38).astype("<f4").tobytes()


def bcr(z=MAP):
    fields = {"fileformat": "bcrf", "xpixels": 12, "ypixels": 9, "intelmode": 1}
    fields |= {"xlength": 6000, "ylength": 18000, "xunit": "nm", "yunit": "nm", "zunit": "um"}
    head = "".join(f"{name} = {value}\n" for name, value in fields.items()).ljust(2048)
    return head.encode() + np.nan_to_num(z, nan=3.402823466e38).astype("<f4").tobytes()


GRID_Y, GRID_X = np.indices(MAP.shape) * np.array([DY, DX])[:, None, None]
MEASURED = ~np.isnan(MAP)
MAPS = {
    "x3p": x3p,
    "x3p as integers": lambda: x3p(z_type=x3pio.DataType.INT32, z_scale=1e-10),
    "x3p as text": lambda: x3p(storage=x3pio.DataStorage.XML),
    "x3p in a folder": lambda: edited(x3p(), (b"p:ISO5436_2", b"p:ISO5436"), folder="part/"),
    "x3p of another revision": lambda: edited(x3p(), (b"ISO25178-72:2017/DAM1", b"ISO 5436:2000")),
    "x3p with absolute axes": lambda: absolute(x3pio.Surface, GRID_X, GRID_Y, MAP),
    "x3p as a cloud": lambda: absolute(
        x3pio.PointCloud, GRID_X[MEASURED], GRID_Y[MEASURED], MAP[MEASURED]
    ),
    "sdf": exports.sdf_text,
    "sdf of NIST": lambda: exports.sdf_text("aNIST-1.0", data_type=3),
    "sdf from Notepad": lambda: exports.sdf_text().encode("utf-16"),
    "sdf in binary": sdf_binary,
    "sdf of the second edition": lambda: sdf_binary(sdfio.Revision.ISO_2_0),
    "sdf of BCR": lambda: sdf_binary(sdfio.Revision.BCR_1_0),
    "sdf with floats": sdf_with_floats_in_the_first_edition,
    "sur": exports.sur,
    "sur compressed": lambda: exports.sur(compressed=True),
    "sur in DOS micrometres": lambda: exports.sur(unit=b"\xe6m", um_per_unit=1),
    "nms": exports.nms,
    "datx": exports.datx,
    "datx in fringes": lambda: exports.datx("Fringes", 0.3),
    "plux": exports.plux,
    "asc of Wyko": wyko_text,
    "asc of Wyko in waves": lambda: wyko_text(in_nm=False),
    "asc of Wyko in parts of waves": lambda: wyko_text(in_nm=False, mult=1024),
    "asc of Wyko with commas and empty cells": lambda: wyko_text(mark=",", gap=""),
    "asc of Wyko as a list": lambda: wyko_text(as_list=True),
    "asc of Wyko with light": lambda: wyko_text() + "Intensity\t3\t108\t\n" + exports.matrix("\t"),
    "asc of SPIP": exports.spip,
    "gsf": exports.gsf,
    "sdf with no last mark": lambda: exports.sdf_text().removesuffix("*\n"),
    "tmd": truemap,
    "tmd with no comment": lambda: truemap(comment=b"\0"),
    "tmd with a padded comment": lambda: truemap(comment=b"x".ljust(24, b"\0")),
    "os3d": omnisurf,
    "bcrf": bcr,
}
TRACES = {
    "x3p": lambda: x3p(Z),
    "x3p with absolute axes": lambda: absolute(x3pio.Profile, X, 3.0, Z),
    "x3p falling": lambda: absolute(x3pio.Profile, X[::-1], 0.0, Z[::-1]),
    "x3p oblique": lambda: absolute(x3pio.Profile, 0.6 * X, 0.8 * X, Z),
    "x3p with a negative step": lambda: edited(x3p(Z[::-1]), (b">1.2", b">-1.2")),
    "sdf of NPL": lambda: exports.sdf_text("aNPL-V1.0", Z, STEP),
    "pro in inches": lambda: exports.sur(Z, STEP, b"in", 25400, kind=1),
    "smd": exports.smd,
    "smd with absolute axes": lambda: exports.smd(absolute=True),
    "txt of Mahr": exports.mahr,
    "txt of a MarSurf PS 10": lambda: exports.mahr("{z} 0"),
    "x3p with no step along y": lambda: without_y_step(x3p(Z)),
}


@pytest.mark.parametrize("name", MAPS)
def test_maps_keep_their_axes_units_and_gaps(tmp_path, name):
    assert_map(read_as(tmp_path, MAPS[name](), f"part.{name.split()[0]}"), atol=1e-4)


@pytest.mark.parametrize("name", TRACES)
def test_profiles_keep_their_direction_units_and_gaps(tmp_path, name):
    assert_trace(read_as(tmp_path, TRACES[name](), f"part.{name.split()[0]}"), atol=1e-6)


@pytest.mark.parametrize("as_list", [True, False])
def test_zygo_text(tmp_path, as_list):
    assert_map(read_as(tmp_path, exports.zygo_text(as_list), "part.xyz"), 1e-5, (DX, DX))


@pytest.mark.parametrize("name", ["x3p", "sdf", "sur", "nms", "datx", "plux"])
def test_content_counts_before_the_suffix(tmp_path, name):
    assert_map(read_as(tmp_path, MAPS[name](), "part.csv"), atol=1e-4)


def test_x3p_offsets_keep_the_frame(tmp_path):
    placement = x3pio.Placement.translation(2e-3, 0, 5e-6)
    content = x3p(Z, placement=placement, coordinate_system=x3pio.CoordinateSystem.VIEW)
    profile = read_as(tmp_path, content, "part.x3p")
    assert profile.x0_um == 2000
    np.testing.assert_allclose(profile.z_um, Z + 5)


def test_x3p_that_is_not_in_metres_needs_its_units(tmp_path):
    content = x3p(MAP * 1e6, x_scale=DX, y_scale=DY)
    assert "x_unit" in refusal(tmp_path, content, "part.x3p").remedy
    assert_map(read_as(tmp_path, content, "part.x3p", x_unit="um", z_unit="um"), atol=1e-9)


def test_x3p_with_heights_alone_not_in_metres_is_refused(tmp_path):
    assert refusal(tmp_path, x3p(MAP * 1e6), "part.x3p").code == "missing_unit"


def test_x3p_with_changed_heights_is_refused(tmp_path):
    members = members_of(x3p())
    members["bindata/data.bin"] = members["bindata/data.bin"][::-1]
    assert "checksum" in refusal(tmp_path, archive(members), "part.x3p").cause


def test_a_stylus_may_stray_four_steps_from_the_grid(tmp_path):
    places = np.arange(600)
    x, z = STEP * (places + 4 * np.sin(places * np.pi / 100)), np.sin(places)
    profile = read_as(tmp_path, absolute(x3pio.Profile, x, 0.0, z), "part.x3p")
    np.testing.assert_allclose(profile.z_um, z, atol=1e-9)
    assert profile.dx_um == pytest.approx(STEP, rel=0.01)


def test_an_uncalibrated_file_needs_the_spacing(tmp_path):
    content = exports.sur(dx=0)
    assert "spacing" in refusal(tmp_path, content, "part.sur").remedy
    assert_map(read_as(tmp_path, content, "part.sur", spacing="0.5 um"), atol=1e-4)


def test_an_image_is_not_taken_for_heights(tmp_path):
    assert refusal(tmp_path, exports.sur(kind=10), "part.sur").code == "unsupported"
    assert refusal(tmp_path, exports.sur(unit=b"V"), "part.sur").code == "unsupported"
    assert refusal(tmp_path, exports.gsf(unit="V"), "part.gsf", z_unit="um").code == "unsupported"


def test_written_x3p_opens_in_an_independent_reader(tmp_path):
    from SurfaceTopography.IO.X3P import X3PReader

    write_x3p(tmp_path / "surface.x3p", MAP, DX, DY, imputed_points=17)
    surface = X3PReader(str(tmp_path / "surface.x3p")).topography().to_unit("µm")
    np.testing.assert_allclose(np.ma.filled(surface.heights(), np.nan).T, MAP, atol=1e-12)
    assert surface.pixel_size == pytest.approx((DX, DY))
    assert "imputed points: 17 of 108" in x3pio.info(tmp_path / "surface.x3p").metadata.comment


def test_a_written_profile_holds_its_heights_in_metres(tmp_path):
    write_x3p(tmp_path / "profile.x3p", Z, STEP, None, imputed_points=0)
    members = members_of((tmp_path / "profile.x3p").read_bytes())
    assert b"<FeatureType>PRF</FeatureType>" in members["main.xml"]
    np.testing.assert_allclose(np.frombuffer(members["bindata/data.bin"], "<f8"), Z * 1e-6)
    assert_trace(turnfill.read(tmp_path / "profile.x3p"), atol=1e-12)


def test_files_of_real_instruments(public_data):
    expected = json.loads((public_data / "exports.json").read_text())
    expected["WS_8-4.pro"] = expected["WS_8-4.x3p"]
    for name, facts in expected.items():
        recipe = turnfill.Recipe(**facts.get("recipe", {}))
        found = turnfill.read(public_data / "exports" / name, recipe)
        assert list(found.z_um.shape) == facts["shape"], name
        assert np.isnan(found.z_um).sum() == facts["missing"], name
        figures = [found.dx_um, getattr(found, "dy_um", 0), np.nanstd(found.z_um)]
        stated = [facts["dx_um"], facts.get("dy_um", 0), facts["height_std_um"]]
        assert figures == pytest.approx(stated, rel=1e-4), name


def test_sdf_text_needs_no_end_unless_its_last_number_breaks_off(tmp_path):
    head = exports.sdf_text().partition("*")[0]
    text = head + "*\n" + "\n".join(f"{z:.3e}" for z in MAP.ravel())
    assert_map(read_as(tmp_path, text, "part.sdf"), atol=1e-9)
    assert "truncated" in refusal(tmp_path, text[:-1], "part.sdf").cause


@pytest.mark.parametrize(
    "y_axis", [b"", b"<CY/>", b"<CY><AxisType>I</AxisType><Increment>NaN</Increment></CY>"]
)
def test_an_x3p_profile_needs_no_y_axis(tmp_path, y_axis):
    content = x3p(Z)
    stated = re.search(rb"(?s)<CY>.*</CY>", members_of(content)["main.xml"])[0]
    assert_trace(read_as(tmp_path, edited(content, (stated, y_axis)), "part.x3p"), atol=1e-9)
