import os
import struct
from functools import cache

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import turnfill
from tests.core.formats import exports
from tests.core.formats.exports import (
    MAP,
    archive,
    hdf5,
    matrix,
    members_of,
    npz,
    point_list,
    refusal,
    rows,
    written,
)
from tests.core.formats.test_instruments import MAPS, TRACES, edited, x3p
from tests.core.formats.test_tables import PLAIN, TABLE, workbook
from turnfill.data.errors import ExportError
from turnfill.formats import size_limits
from turnfill.formats.names import is_export
from turnfill.formats.tables import reader

SAMPLES = {
    "plain.csv": lambda: PLAIN,
    "titled.csv": lambda: "Feed;0,05 mm\nX;Z\n[mm];[µm]\n" + rows("{x:g};{z}").replace(".", ","),
    "blanks.txt": lambda: "X [mm] Z [um]\n" + rows("{x:g} {z}", "No Data"),
    "list.csv": lambda: "x_um,y_um,z_um\n" + "".join(point_list()),
    "matrix.txt": lambda: "Spacing: 1 um\nUnit: um\n" + matrix(),
    "book.xlsx": lambda: workbook(data=TABLE),
    "map.npz": lambda: npz(z_um=MAP, dx_um=1, dy_um=1),
    "zygo.xyz": lambda: exports.zygo_text(True),
    "zygo.asc": lambda: exports.zygo_text(False),
    "wyko.asc": MAPS["asc of Wyko"],
    "spip.asc": exports.spip,
    "mahr.txt": exports.mahr,
    "part.smd": TRACES["smd"],
    "text.sdf": MAPS["sdf"],
    "binary.sdf": MAPS["sdf in binary"],
    "packed.sur": MAPS["sur compressed"],
    **{f"part.{suffix}": MAPS[suffix] for suffix in ("x3p", "sur", "nms", "plux", "gsf", "tmd")},
}
CUT_AT_A_LINE_END_LOOKS_WHOLE = ("plain.csv", "titled.csv", "blanks.txt", "list.csv", "matrix.txt")


@cache
def sample(name):
    content = SAMPLES[name]()
    return content.encode() if isinstance(content, str) else content


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=40)
@given(seed=st.integers(0, 2**32), changes=st.integers(0, 12), is_cut=st.booleans())
def test_a_garbled_file_gives_a_result_or_a_typed_error(
    tmp_path_factory, name, seed, changes, is_cut
):
    rng = np.random.default_rng(seed)
    data = np.frombuffer(sample(name), np.uint8).copy()
    # Mostly the file's own bytes, which a parser does not turn down at first sight.
    noise = np.where(rng.random(changes) < 0.7, rng.choice(data, changes), rng.integers(0, 256))
    data[(rng.random(changes) ** 2 * len(data)).astype(int)] = noise
    path = tmp_path_factory.getbasetemp() / name
    path.write_bytes(data[: rng.integers(len(data)) if is_cut else None].tobytes())
    try:
        measurement = turnfill.read(path)
    except ExportError as error:
        assert name in str(error)
        assert error.remedy
    else:
        assert measurement.dx_um > 0
        assert not np.isinf(measurement.z_um).any()


@pytest.mark.parametrize("name", [n for n in SAMPLES if n not in CUT_AT_A_LINE_END_LOOKS_WHOLE])
@pytest.mark.parametrize("share", [0.02, 0.5, 0.9])
def test_a_truncated_file_is_refused(tmp_path, name, share):
    refusal(tmp_path, sample(name)[: int(share * len(sample(name)))], name)


def test_what_is_no_measurement(tmp_path):
    noise = np.random.default_rng(0).bytes(5000)
    assert refusal(tmp_path, b"", "part.x3p").code == "empty"
    assert refusal(tmp_path, noise, "part.bin").code == "unknown_format"
    assert refusal(tmp_path, noise, "part.csv").code == "unreadable"
    assert refusal(tmp_path, archive({"a.txt": "b"}), "part.zip").code == "unknown_format"
    assert "Rename it to part.json" in refusal(tmp_path, "{}", "part.json.txt").remedy
    os.mkfifo(tmp_path / "pipe.csv")
    for path in (tmp_path / "absent.csv", tmp_path, tmp_path / "pipe.csv"):
        with pytest.raises(ExportError, match=path.name):
            turnfill.read(path)


def test_no_pickle(tmp_path):
    content = npz(z_um=np.array([{"a": 1}]), dx_um=1, dy_um=1)
    assert refusal(tmp_path, content, "part.npz").code == "unsafe"
    assert refusal(tmp_path, members_of(content)["z_um.npy"], "part.npy").code == "unsafe"


def test_no_xml_entities(tmp_path):
    declaration = b'<!DOCTYPE a [<!ENTITY e "text">]>'
    content = edited(x3p(), (b"<p:ISO5436_2 ", declaration + b"<p:ISO5436_2 "))
    assert refusal(tmp_path, content, "part.x3p").code == "unsafe"
    members = members_of(workbook(data=TABLE))
    members["xl/worksheets/sheet2.xml"] = declaration + members["xl/worksheets/sheet2.xml"]
    assert refusal(tmp_path, archive(members), "part.xlsx").code == "unsafe"


def test_no_path_that_leaves_the_archive(tmp_path):
    assert refusal(tmp_path, edited(x3p(), folder="../"), "part.x3p").code == "unsafe"
    (tmp_path / "data.bin").write_bytes(members_of(x3p())["bindata/data.bin"])
    refusal(tmp_path, edited(x3p(), (b"bindata/data.bin", b"../data.bin")), "part.x3p")


@pytest.mark.parametrize("way", ["link", "storage", "virtual"])
def test_no_hdf5_link_to_another_file(tmp_path, way):
    other = tmp_path / "other.h5"
    other.write_bytes(hdf5(lambda file: file.update(z_um=MAP)))

    def fill(file):
        file.update(dx_um=1, dy_um=1)
        if way == "link":
            file["z_um"] = h5py.ExternalLink(other, "z_um")
        elif way == "storage":
            file.create_dataset("z_um", MAP.shape, "f8", external=[(other, 0, MAP.nbytes)])
        else:
            layout = h5py.VirtualLayout(MAP.shape, "f8")
            layout[:] = h5py.VirtualSource(other, "z_um", MAP.shape)
            file.create_virtual_dataset("z_um", layout)

    assert refusal(tmp_path, hdf5(fill), "part.h5").code == "unsafe"


def huge_npy():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)}
    return written(lambda file: np.lib.format.write_array_header_1_0(file, header))


HUGE = {
    "part.npz": lambda: archive({"z_um.npy": huge_npy()}),
    "part.npy": huge_npy,
    "part.h5": lambda: hdf5(lambda file: file.create_dataset("z_um", (10**5, 10**5), "f8")),
    "part.x3p": lambda: edited(x3p(), (b"<SizeX>12<", b"<SizeX>1000000000<")),
    "part.sdf": lambda: exports.sdf_text().replace("= 12", "= 1000000000"),
    "part.sur": lambda: (
        exports.sur()[:108] + struct.pack("<2I", 10**5, 10**5) + exports.sur()[116:]
    ),
    "part.csv": lambda: "x_um,y_um,z_um\n0,0,1\n1,0,1\n0,1,1\n1,1,1\n99999,0,1\n0,99999,1\n",
}


@pytest.mark.parametrize("name", HUGE)
def test_a_small_file_that_claims_too_many_points(tmp_path, name):
    assert refusal(tmp_path, HUGE[name](), name).code == "too_large"


@pytest.mark.parametrize("template", ["x_um,z_um", "x_um,y_um,z_um"])
def test_a_profile_above_the_limit_is_refused_from_a_sample(tmp_path, monkeypatch, template):
    monkeypatch.setattr(size_limits, "MAX_PROFILE_POINTS", 5000)
    monkeypatch.setattr(reader, "MAX_PROFILE_POINTS", 5000)
    lines = [f"{x},{'0,' * ('y' in template)}{x % 7}.5\n" for x in range(60_000)]
    lines[-9] = "a fault that only a whole reading would meet\n"
    assert "60,000 points" in refusal(tmp_path, f"{template}\n" + "".join(lines)).cause


def test_limits_on_bytes(tmp_path):
    with (tmp_path / "part.csv").open("wb") as file:
        file.write(PLAIN.encode() * 9)
        file.truncate(size_limits.MAX_TABLE_BYTES + 1)
    with pytest.raises(ExportError, match="above the limit of 250 MB"):
        turnfill.read(tmp_path / "part.csv")
    content = bytearray(x3p())
    struct.pack_into("<I", content, content.rindex(b"PK\x01\x02") + 24, 2 * 10**9)
    assert "unpacked" in refusal(tmp_path, bytes(content), "part.x3p").cause


def test_exports_by_name():
    assert all(map(is_export, ["a.csv", "A.X3P", "part 1.2.datx", "scan", "a.new", "tmp.csv"]))
    others = ["a.json", "A.JSON", "turnfill.toml", ".a.csv", "~$a.xlsx", "a.csv~", "a.csv.tmp"]
    assert not any(map(is_export, [*others, "a.csv.part", "a.tmp123", "Thumbs.db", "photo.JPG"]))
