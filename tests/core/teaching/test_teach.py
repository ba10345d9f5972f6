"""Teaching a process from simulated masters, and what a reference then does for a part."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import turnfill
from tests.core.models.traces import DX, Trace, codes
from turnfill.simulation import Lathe
from turnfill_daemon.cli.teach import command

LATHE, FEED = Lathe(side_flow=0.15), "80 um"
STORED = Path(__file__).with_name("version-1.reference")


def complete(lathe=LATHE, seed=0, step=DX):
    return turnfill.Profile(lathe.part(round(1400 / step), step, seed=seed), step)


def crestless(lathe=LATHE, seed=10):
    truth = lathe.part(1400, seed=seed)
    return Trace(truth, truth > np.quantile(truth, 0.55))


def stored(path):
    return json.loads(Path(path).read_text())


@pytest.fixture(scope="module")
def taught(tmp_path_factory):
    out = tmp_path_factory.mktemp("taught") / "insert.reference"
    return turnfill.teach(complete(step=0.5), feed=FEED, out=out)


def fill(trace, reference):
    return trace.fill(feed=FEED, reference=str(reference))


def test_a_master_at_another_step_shows_the_crests_that_the_part_lost(taught):
    trace = crestless()
    alone, result = trace.fill(feed=FEED), fill(trace, taught.path)
    assert (codes(alone), codes(result)) == (["crests_unseen"], [])
    assert trace.error(result) < 0.6 * trace.error(alone)
    assert trace.coverage(result) > 0.85
    assert result.model["reference"]["name"] == "insert.reference"
    assert result.model["reference"]["distance"] < 2


def test_a_trace_may_run_the_other_way(taught):
    trace = crestless()
    backwards = Trace(trace.truth[::-1], trace.hidden[::-1])
    results = fill(trace, taught.path), fill(backwards, taught.path)
    assert {each.model["reference"]["reversed"] for each in results} == {True, False}
    assert backwards.error(results[1]) < 1.3 * trace.error(results[0])


def test_the_fill_follows_the_parts_own_spacing_and_depth(taught):
    trace = crestless()
    trace = Trace(1.06**2 * trace.truth, trace.hidden, 1.06 * DX)
    result = fill(trace, taught.path)
    assert result.status == "ok"
    assert result.model["feed_um"] == pytest.approx(1.06 * 80, rel=0.01)
    assert trace.coverage(result) > 0.85


@pytest.mark.parametrize("change", [{"nose_radius_um": 110}, {"feed_um": 100}])
def test_another_process_is_a_mismatch(taught, change):
    result = crestless(replace(LATHE, **change)).fill(reference=str(taught.path))
    assert "reference_mismatch" in codes(result)
    assert result.model["reference"]["distance"] >= 3


def test_a_part_with_no_marks_is_a_mismatch(taught):
    assert "reference_mismatch" in codes(Trace.rough().fill(reference=str(taught.path)))


def test_a_reference_of_version_1_still_serves():
    trace = crestless()
    result = fill(trace, STORED)
    assert result.status == "ok"
    assert trace.error(result) < 0.1 * LATHE.depth_um


def test_teaching_again_gives_the_same_file_and_reports_progress(taught, tmp_path):
    steps = []
    again = turnfill.teach(
        complete(step=0.5),
        feed=FEED,
        out=tmp_path / "again.reference",
        progress=lambda *step: steps.append(step),
    )
    assert again.path.read_bytes() == taught.path.read_bytes()
    assert steps == [(done, len(steps)) for done in range(1, len(steps) + 1)]


def test_a_map_teaches_what_a_profile_does(taught, tmp_path):
    surface = turnfill.HeightMap(LATHE.part((40, 900), seed=1), DX, DX)
    of_map = turnfill.teach(surface, feed=FEED, out=tmp_path / "map.reference")
    sizes = [np.linalg.norm(stored(each.path)["outline_um"]) for each in (of_map, taught)]
    assert sizes[0] == pytest.approx(sizes[1], rel=0.05)


def test_a_master_with_no_crests_says_so(tmp_path):
    master = turnfill.Profile(crestless().heights, DX)
    vague = turnfill.teach(master, feed=FEED, out=tmp_path / "vague.reference")
    assert stored(vague.path)["seen_share"] < 0.8
    assert "complete measurement" in vague.notes[0]
    part = crestless(seed=11)
    true = Trace(part.truth, np.zeros(1400, bool)).fill(feed=FEED).texture["Rz"]["value"]
    limited = part.fill(feed=FEED, reference=str(vague.path), limits={"Rz": f"{true / 1.1} um"})
    assert limited.verdict != "pass"


def test_the_command_reads_a_folder_and_names_the_odd_one_out(tmp_path):
    masters = {"a": LATHE, "b": LATHE, "<odd>": replace(LATHE, nose_radius_um=400)}
    for seed, (name, lathe) in enumerate(masters.items()):
        np.savetxt(tmp_path / f"{name}.csv", complete(lathe, seed).z_um, header="z_um", comments="")
    (tmp_path / "turnfill.toml").write_text(f'feed = "{FEED}"\nspacing = "{DX} um"\n')
    out = tmp_path / "line.reference"
    ran = CliRunner().invoke(command, [str(tmp_path), "--out", str(out)], catch_exceptions=False)
    assert ran.exit_code == 0
    assert "100%" in ran.stdout
    assert "disagree with the others': <odd>.csv" in ran.stderr
    assert stored(out)["sources"] == ["a.csv", "b.csv"]
    page = Path(f"{out}.html").read_text()
    assert "<svg" in page
    assert "&lt;odd&gt;" in page
    assert "<odd>" not in page


@pytest.mark.parametrize(
    ("master", "out", "cause"),
    [
        (turnfill.Profile(Trace.rough().truth, DX), "a.reference", "No marks were found"),
        (complete(), "a.csv", "would be taken for an export"),
        ([], "a.reference", "no measurement was found"),
    ],
)
def test_what_cannot_be_taught_writes_nothing(tmp_path, master, out, cause):
    with pytest.raises(turnfill.TurnfillError, match=cause):
        turnfill.teach(master, feed=FEED, out=tmp_path / out)
    assert not list(tmp_path.iterdir())
