"""A small simulated trace and map, and writers for the formats that turnfill parses itself."""

import io
import struct
import zipfile
import zlib

import h5py
import numpy as np
import pytest

import turnfill
from turnfill.data.errors import ExportError

STEP = 1.25
X = np.arange(80) * STEP
Z = np.round(2 * np.sin(X / 7) + np.random.default_rng(0).normal(0, 0.2, 80), 4)
Z[[0, 11, 12, 13, 40]] = np.nan
MAP = np.round(np.random.default_rng(1).normal(0, 1, (9, 12)), 3)
MAP[2, 3:6] = MAP[0, 0] = np.nan
DX, DY = 0.5, 2.0


def rows(template="{x:g},{z}", gap="", x=X, z=Z):
    cells = [gap if np.isnan(height) else f"{height:.10g}" for height in z]
    lines = (template.format(x=a, z=b, i=i) for i, (a, b) in enumerate(zip(x, cells, strict=True)))
    return "".join(f"{line}\n" for line in lines)


def point_list(template="{x:g},{y:g},{z}", jitter=0.0, keep_gaps=True):
    rng = np.random.default_rng(2)
    return [
        template.format(x=DX * (x + rng.uniform(-jitter, jitter)), y=DY * y, z=z) + "\n"
        for (y, x), z in np.ndenumerate(MAP)
        if keep_gaps or not np.isnan(z)
    ]


def matrix(delimiter=",", gap="", left=False, z=MAP):
    lines = [[f"{DY * y:g}"] * left + [f"{cell:g}" for cell in row] for y, row in enumerate(z)]
    return "".join(delimiter.join(line).replace("nan", gap) + "\n" for line in lines)


def read_as(folder, content, name="part.csv", **settings):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return turnfill.read(path, turnfill.Recipe(**settings))


def refusal(folder, content, name="part.csv", **settings):
    with pytest.raises(ExportError) as caught:
        read_as(folder, content, name, **settings)
    assert name in str(caught.value)
    return caught.value


def assert_trace(profile, step=STEP, atol=0.0):
    assert isinstance(profile, turnfill.Profile)
    assert profile.dx_um == pytest.approx(step, rel=1e-6)
    np.testing.assert_allclose(profile.z_um, Z, rtol=0, atol=atol)


def assert_map(heights, atol=0.0, steps=(DX, DY)):
    assert (heights.dx_um, heights.dy_um) == pytest.approx(steps, rel=1e-6)
    np.testing.assert_allclose(heights.z_um, MAP, rtol=0, atol=atol)


def written(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def npz(**arrays):
    return written(lambda file: np.savez(file, **arrays))


def hdf5(fill):
    def write(buffer):
        with h5py.File(buffer, "w") as file:
            fill(file)

    return written(write)


def archive(members):
    def write(buffer):
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as file:
            for name, content in members.items():
                file.writestr(name, content)

    return written(write)


def members_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as file:
        return {name: file.read(name) for name in file.namelist()}


def sur(z=MAP, dx=DX, unit=b"mm", um_per_unit=1000, compressed=False, kind=2):
    z = np.atleast_2d(z)
    counts = np.rint(np.nan_to_num(z) * 1e4).astype("<i4")
    lowest = counts.min()
    counts[np.isnan(z)] = lowest - 2
    head = bytearray(512)
    head[:12] = b"DSCOMPRESSED" if compressed else b"DIGITAL SURF"
    struct.pack_into("<4H", head, 12, 0, 1, 1, kind)
    struct.pack_into("<H", head, 86, 1)
    steps = np.array([dx, DY, 1e-4]) / um_per_unit
    struct.pack_into("<H5i3f", head, 98, 32, lowest, counts.max(), *z.shape[::-1], z.size, *steps)
    head[180:276] = unit.ljust(16) * 6
    struct.pack_into("<3f", head, 276, 1, 1, 1)
    struct.pack_into("<H", head, 334, 5)
    body = counts.tobytes()
    if compressed:
        packed = zlib.compress(body)
        body = struct.pack("<3I", 1, len(body), len(packed)) + packed
    return bytes(head) + b"hello" + body


def nms():
    head = bytearray(3468)
    struct.pack_into("<4i2d9s", head, 0, 2, 1, 0, 65535, -4.0, 4.0, b"OM_MS_2.0")
    struct.pack_into("<2I2d", head, 1368, 12, 9, DX * 1000, DY * 1000)
    struct.pack_into("<i", head, 1416, 1)
    counts = np.rint((np.nan_to_num(MAP) + 4) / 8 * 65535).astype("<u2")
    return bytes(head) + counts.tobytes() + np.where(np.isnan(MAP), 0, 90).astype("u1").tobytes()


def smd(absolute=False):
    x_axis = "CX\0 A\0 80 um\0 1.0e0 D\0" if absolute else "CX\0 I\0 80 mm\0 1.0e0 D\0 1.25e-3"
    values = [*X, *Z * 1e4] if absolute else Z * 1e4
    records = [
        f"ISO 5436 - 2000\0part\0\r\nPRF\0 1 ISO5436\0\r\n{x_axis}\r\nCZ\0 A\0 80 nm\0 0.1 D\0\r\n",
        "DATE 1-Jan-2020\0\r\n",
        "".join(f"{value:.2f}\r\n" for value in values),
        "0\r\n",
    ]
    return "\x03\r\n".join([*records, "\x1a\r\n"])


def sdf_text(magic="aISO-1.0", z=MAP, dx=DX, data_type=7):
    z = np.atleast_2d(z)
    values = "\n".join(" ".join(f"{value:g}" for value in row) for row in z).replace("nan", "BAD")
    return (
        f"{magic}\nManufacID\t= x\nNumPoints = {z.shape[1]}\nNumProfiles = {len(z)}\n"
        f"Xscale = {dx}E-6\nYscale = {DY * (len(z) > 1)}E-6\nZscale = 1.0E-6\n"
        f"DataType = {data_type}\n*\n{values}\n*\n"
    )


def gsf(z=MAP, unit="m"):
    head = f"Gwyddion Simple Field 1.0\nXRes = 12\nYRes = 9\nXReal = {12 * DX}e-6\n"
    head += f"YReal = {9 * DY}e-6\nXYUnits = m\nZUnits = {unit}\n"
    return head.encode() + bytes(4 - len(head) % 4) + (z * 1e-6).astype("<f4").tobytes()


def spip():
    fields = {"File Format": "ASCII", "x-pixels": 12, "y-pixels": 9, "x-length": 12000 * DX}
    fields |= {"y-length": 9000 * DY, "z-unit": "nm", "voidpixels": 4}
    head = "".join(f"# {name} = {value}\n" for name, value in fields.items())
    heights, voids = (matrix("\t", z=z) for z in (np.nan_to_num(MAP) * 1000, 1 * np.isnan(MAP)))
    return f"{head}# Start of Data:\n{heights}# Start of Void Pixels:\n{voids}"


def mahr(columns="0.0 {z} 0.0 0"):
    head = "[PROFILE_HEADER]\nINTERVAL_LIN=0.00125\nNO_POINTS=80\n[PROFILE_VALUES]\n// X,Y,Z\n"
    return head + rows("{i}={x:.6f} " + columns, "nan", X / 1000, Z / 1000)


def zygo_text(as_list):
    head = [
        f"Zygo {'XYZ' if as_list else 'ASCII'} Data File - Format {1 if as_list else 2}",
        *('1 8 3 5 "date"', "0 0 0 0 0 0", "30 20 12 9", '""', '""', '""'),
        *("0 0.5 6.4e-07 0 1 0 5e-07 0", '640 480 0 0 0 0 ""', "0 0", "1 1 20", '0 ""', "1 0", "#"),
    ]
    if as_list:
        body = [f"{x + 30} {y + 20} {z}" for (y, x), z in np.ndenumerate(MAP)]
    else:
        phase = np.where(np.isnan(MAP), 2147483640, np.rint(MAP / 0.32 * 32768))
        body = ["#", *(" ".join(f"{count:.0f}" for count in row) for row in phase)]
    return "\r\n".join([*head, *body, "#", ""]).replace("nan", "No Data")


def datx(unit="NanoMeters", um_per_value=1e-3):
    text = h5py.string_dtype()
    converter = np.dtype([("Category", text), ("BaseUnit", text), ("P", h5py.vlen_dtype(float))])

    def fill(file):
        links = [("Root", "Measurement", "{M}"), ("{M}", "Surface", "{S}")]
        links.append(("{S}", "Path", "/Data/Surface/{1}"))
        file["MetaData"] = np.array(links, [("Source", text), ("Link", text), ("To", text)])
        file["Data/Surface/{0}"] = np.zeros((3, 3))
        file["Data/Surface/{1}"] = np.nan_to_num(MAP / um_per_value, nan=1.7e308)
        attributes = file["Data/Surface/{1}"].attrs
        attributes["No Data"], attributes["Unit"] = [1.7e308], np.array([unit], text)
        for axis, step in (("X", DX), ("Y", DY)):
            entry = ("LateralCat", "Pixels", np.array([0, step * 1e-6, 0, 0]))
            attributes[f"{axis} Converter"] = np.array([entry], converter)
        entry = ("HeightCat", unit, np.array([0, 6e-7, 0.5, 1]))
        attributes["Z Converter"] = np.array([entry], converter)

    return hdf5(fill)


def plux():
    general = (
        "<IMAGE_SIZE_X>12</IMAGE_SIZE_X><IMAGE_SIZE_Y>9</IMAGE_SIZE_Y>"
        f"<FOV_X>{DX}</FOV_X><FOV_Y>{DY}</FOV_Y><DATE>2024-01-02 03:04:05</DATE>"
    )
    info = "<INFO><ITEM_0><NAME>Device</NAME><VALUE>S neox</VALUE></ITEM_0></INFO>"
    layer = "<LAYER_0><FILENAME_Z>LAYER_0.raw</FILENAME_Z></LAYER_0>"
    index = f"<xml><GENERAL>{general}</GENERAL>{info}{layer}</xml>"
    return archive({"index.xml": index, "LAYER_0.raw": MAP.astype("<f4").tobytes()})
