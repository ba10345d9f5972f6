"""A reference or a transfer function on its way through one real service."""

import hashlib
import json
import shutil

import pytest

import turnfill
from benchmarks.service_rig import FEED, profile_table, wait_for
from tests.daemon.lines import wait_until_idle, workers_held
from tests.daemon.sites import new_site
from turnfill.data.instrument import Transfer
from turnfill.recipe.instrument import transfer_text


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("taught")
    (master := folder / "master.csv").write_text(profile_table(points=1500))
    recipe = turnfill.Recipe(feed="50 um")
    taught = turnfill.teach([master], out=folder / "lathe.reference", recipe=recipe)
    transfer = Transfer((20.0, 6.0, 3.0, 2.0), (1.0, 0.85, 0.5, 0.2))
    return {"reference": taught.path.read_text(), "transfer": transfer_text(transfer, {})}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with new_site(tmp_path_factory.mktemp("references")) as site:
        site.service = site.run()
        site.service.wait_until_healthy()
        yield site


def sha256(text):
    return hashlib.sha256(text.encode()).hexdigest()


def test_a_worker_gets_both_through_the_spool(site, files):
    for key, text in files.items():
        site.drop(f"spooled/a.{key}", text)
    site.drop("spooled/turnfill.toml", 'reference = "a.reference"')
    site.drop("spooled/seen.json", '{"transfer": "a.transfer"}')
    with workers_held(site):
        site.drop("spooled/seen.csv")
        site.drop("spooled/plain.csv")
        wait_for(lambda: len(list(site.out.glob(".turnfill/spool-*/*.npz"))) == 3)
        shutil.rmtree(site.inbox / "spooled")
        for copy in site.root.glob("state/turnfill/*/secured/*.file"):
            copy.unlink()
    seen, plain = site.result("spooled/seen.csv"), site.result("spooled/plain.csv")
    assert [seen["recipe"][key]["sha256"] for key in files] == list(map(sha256, files.values()))
    assert (seen["folder"] / "restored.csv").exists()
    assert plain["model"]["reference"]["sha256"] == sha256(files["reference"])
    wait_until_idle(site.service)
    distances = [each["model"]["reference"]["distance"] for each in (seen, plain)]
    assert site.service.metric("reference_distance") in distances
    assert not [each for each in site.results() if each["source"].endswith(tuple(files))]


def test_a_part_that_waits_keeps_the_reference_of_its_own_time(site, files):
    site.drop("retaught/a.reference", files["reference"])
    site.drop("retaught/turnfill.toml", 'reference = "a.reference"')
    wait_until_idle(site.service)
    with workers_held(site):
        for number in range(20):
            site.drop(f"retaught/{number}.csv")
        wait_for(lambda: site.service.metric("queue_jobs") == 21)
        site.drop("retaught/a.reference", retaught := files["reference"] + "\n")
        assert sum(path.startswith("retaught/") for _, path in site.calls("reader")) < 20
        site.drop("retaught/20.csv")
    used = [site.result(f"retaught/{n}.csv")["recipe"]["reference"]["sha256"] for n in range(21)]
    assert used == [sha256(files["reference"])] * 20 + [sha256(retaught)]


@pytest.mark.parametrize("key", ["reference", "transfer"])
def test_a_wrong_file_fails_clearly_and_retry_mends_it(site, files, key):
    sound, outside = files[key], site.root / f"outside.{key}"
    outside.write_text(sound)
    faults = {
        "missing": (f"a.{key}", "is missing"),
        "damaged": (f"a.{key}", "is damaged" if key == "reference" else "is cut short"),
        "newer": (f"a.{key}", "has version 99"),
        "above": (f"../../../outside.{key}", "lies outside the inbox"),
        "linked": (f"a.{key}", "lies outside the inbox"),
    }
    for fault, (named, _) in faults.items():
        site.drop(f"{key}/{fault}/turnfill.toml", f'{key} = "{named}"')
    site.drop(f"{key}/damaged/a.{key}", sound[: len(sound) // 2])
    site.drop(f"{key}/newer/a.{key}", json.dumps(json.loads(sound) | {"version": 99}))
    (site.inbox / f"{key}/linked/a.{key}").symlink_to(outside)
    exports = {fault: f"{key}/{fault}/part.csv" for fault in faults}
    for export in exports.values():
        site.drop(export)
    for fault, (named, words) in faults.items():
        (reason,) = site.result(exports[fault])["reasons"]
        assert reason["code"] == f"bad_{key}"
        assert reason["message"].startswith(f"{exports[fault]}: the {key} '{named}' ")
        assert words in reason["message"]

    (site.inbox / f"{key}/linked/a.{key}").unlink()
    site.drop(f"{key}/above/turnfill.toml", f'{key} = "a.{key}"')
    for fault in faults:
        site.drop(f"{key}/{fault}/a.{key}", sound)
    wait_until_idle(site.service)
    assert site.call("retry", "--out", site.out).returncode == 0
    for export in exports.values():
        wait_for(lambda export=export: site.result(export)["status"] != "failed")
        assert [each["recipe"][key]["sha256"] for each in site.results(export)] == [sha256(sound)]


@pytest.mark.slow
def test_retry_with_no_daemon_finds_a_relative_reference_from_any_folder(tmp_path, files):
    with new_site(tmp_path) as site:
        site.drop("part.csv")
        flags = "--out", site.out, "--once", "--port", 0, "--reference", "a.reference", *FEED
        assert site.call("run", site.inbox, *flags, cwd=site.root).returncode == 1
        (site.root / "a.reference").write_text(files["reference"])
        assert site.call("retry", "--out", site.out, cwd=site.control).returncode == 0
