"""A station as each release left it: finished parts, and two jobs that were only spooled."""

import json
import tarfile
from pathlib import Path

import pytest

from tests.daemon.sites import new_site

ARCHIVES = sorted(Path(__file__).parent.glob("station-*.tar.gz"))


def stored_results(out):
    folders = [path.parent for path in out.rglob("result.json")]
    return {path: path.read_bytes() for folder in folders for path in folder.iterdir()}


@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.name)
def test_a_released_station_is_taken_over_untouched(tmp_path, archive):
    with new_site(tmp_path) as site:
        with tarfile.open(archive) as stored:
            stored.extractall(site.root, filter="data")
        before = stored_results(site.out)
        spooled = {entry.stem for entry in site.out.glob(".turnfill/spool-*/*.npz")}
        # Only the spool can then tell what these two parts were.
        for export in site.inbox.glob("waiting*"):
            export.unlink()

        flags = "--station", "lathe", "--workers", 1, "--port", 0, "--settle", 0.2, "--once"
        site.call("run", site.inbox, "--out", site.out, "--state", site.root / "state", *flags)

        after = stored_results(site.out)
        assert {path: after.get(path) for path in before} == before
        fitted = sorted(source for _, source in site.calls("worker"))
        assert fitted == ["waiting-trace.npz", "waiting.csv"]
        new = [path for path in after.keys() - before.keys() if path.name == "result.json"]
        results = [json.loads(after[path]) for path in new]
        assert {result["key"] for result in results} == spooled
        assert [result["recipe"]["limits"]["value"]["Ra"]["max"] for result in results] == [1.6] * 2
