import json
from datetime import datetime
from pathlib import Path

import pytest

from tests.core.results.parts import SOURCE, turned_result
from turnfill.data.errors import Reason
from turnfill.data.fill import Gap
from turnfill.recipe import Recipe
from turnfill.results.summary import summarise_failure, summarise_result
from turnfill.results.writers.dfq import dfq_bytes

aqdefreader = pytest.importorskip("aqdefreader")
LIMITS = {"Ra": {"min": "0.1 um", "max": "1.6 um"}, "Rz": "6.3 um"}


@pytest.fixture
def read_back(tmp_path):
    def read_back(summary):
        (tmp_path / "part.dfq").write_bytes(dfq_bytes(summary))
        (part,) = aqdefreader.read_dfq_file(tmp_path / "part.dfq").get_parts()
        return part, {one.get_data("K2002"): one for one in part.get_characteristics()}

    return read_back


def summary_of(**settings):
    return summarise_result(SOURCE, turned_result(draws=40, **settings))


def test_an_independent_reader_finds_part_limits_and_values(read_back):
    summary = summary_of(limits=LIMITS, part="Shaft 7", batch="B7", serial="0042")
    summary["written_at"] = "2026-03-25T10:20:30.000+00:00"
    part, found = read_back(summary)
    assert part.get_part_no() == "Shaft 7" and list(found) == ["Ra", "Rz"]
    assert [found["Ra"].get_data(key) for key in ("K2110", "K2111", "K2142")] == [
        "0.1",
        "1.6",
        "µm",
    ]
    assert found["Rz"].get_data("K2110") is None
    (value,) = found["Rz"].get_measurements()
    assert float(value.value) == pytest.approx(summary["texture"]["Rz"]["value"])
    assert value.attribute == 0
    assert value.datetime.astimezone() == datetime.fromisoformat(summary["written_at"])
    assert {b"K0006/2 B7", b"K0014/2 0042"} < set(dfq_bytes(summary).split(b"\r\n"))


@pytest.mark.parametrize(
    ("settings", "attributes"),
    [
        ({"reasons": [Reason("doubt", "Look.")]}, [255, 255]),
        ({"found": {"unexplained_gaps": (Gap(35.0, 17.0),)}}, [0, 255]),
        ({"limits": {"Ra": "0.1 um"}}, [0]),
        ({"limits": {"Sa": "1 um"}}, [255]),
        ({"limits": {}}, [0, 0]),
    ],
)
def test_only_settled_values_are_counted(read_back, settings, attributes):
    _, found = read_back(summary_of(**{"limits": LIMITS} | settings))
    assert [one.get_last_measurement().attribute for one in found.values()] == attributes


@pytest.mark.parametrize("name", ["Welle Ø 12", "軸 12"])
def test_users_text_stays_in_its_field(name):
    recipe = Recipe(part=name, serial="7\r\nK0001/1 9\x0f\x14\x85K0002/1 0", limits=LIMITS)
    content = dfq_bytes(summarise_failure(SOURCE, [], recipe))
    text = content.decode("utf-8-sig" if content[0] == 0xEF else "cp1252")
    part = aqdefreader.DfqFile(text.splitlines()).get_part(0)
    assert part.get_part_no() == name
    for one in part.get_characteristics():
        assert [value.attribute for value in one.get_measurements()] == [255]


@pytest.mark.parametrize("kind", ["profile", "map", "failed"])
def test_results_of_the_first_release_have_a_file_too(read_back, kind):
    summary = json.loads((Path(__file__).parent / "format_1" / kind / "result.json").read_text())
    assert read_back(summary)[1]
