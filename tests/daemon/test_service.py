"""One real `turnfill run`, shared by tests that each drop exports of their own."""

import hashlib
import json
import os
from urllib.parse import quote

import numpy as np
import pytest

from benchmarks.service_rig import wait_for
from tests.daemon.sites import new_site, table


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with new_site(tmp_path_factory.mktemp("service")) as site:
        site.out = site.inbox / "filled"
        site.service = site.run(
            "--station", "line 3", "--limits", "Ra=5 um", "--l-filter", "80 um", workers=2
        )
        site.service.wait_until_healthy()
        yield site


def route(site, result, name):
    return quote(
        f"/results/{result['folder'].relative_to(site.out)}/{name}", errors="surrogateescape"
    )


def wait_until_idle(site):
    wait_for(lambda: site.service.metric("queue_jobs") == 0)


def test_exports_are_filled_and_counted(site):
    wait_until_idle(site)
    names = ("jobs_total", "fit_seconds_count", "latency_seconds_count", "spurious_ratio_count")
    before = {name: site.service.metric(name) for name in (*names, "verdicts_total")}
    seconds_before = site.service.metric("fit_seconds_sum")
    exports = [site.drop(f"shift 1/{seed}.csv", table(seed)) for seed in range(4)]
    found = [site.result(f"shift 1/{seed}.csv") for seed in range(4)]

    for export, result in zip(exports, found, strict=True):
        assert result["status"] in ("ok", "review")
        assert result["source_sha256"] == hashlib.sha256(export.read_bytes()).hexdigest()
        assert result["folder"] == site.out / "shift 1" / f"{export.name}-{result['key'][:8]}"
        assert result["recipe"]["feed"]["origin"] == "flag"
        measured = np.genfromtxt(export, delimiter=",", names=True)["z_um"]
        filled = np.genfromtxt(result["folder"] / "profile.csv", delimiter=",", names=True)["z_um"]
        assert np.isfinite(filled).all()
        assert np.array_equal(filled[np.isfinite(measured)], measured[np.isfinite(measured)])
    wait_for(lambda: all(site.service.metric(name) == was + 4 for name, was in before.items()))
    seconds = site.service.metric("fit_seconds_sum") - seconds_before
    assert seconds == pytest.approx(sum(result["fit_seconds"] for result in found))
    assert site.service.metric("likelihood_gain") in [result["likelihood_gain"] for result in found]
    assert site.service.metric("ra_um") in [result["texture"]["Ra"]["value"] for result in found]
    assert site.service.metric("workers") == 2
    assert site.service.metric("queue_jobs") == site.service.metric("oldest_job_age_seconds") == 0
    assert {sample.labels["station"] for sample in site.service.samples()} == {"line 3"}
    assert not list(site.out.glob(".turnfill/spool-*/*"))


@pytest.mark.parametrize(
    ("name", "text", "sidecar"),
    [
        ("empty.csv", "", None),
        ("truncated.npz", "PK\x03\x04", None),
        ("no unit.csv", "x,z\n" + "".join(f"{x},{x % 7}\n" for x in range(99)), None),
        ("no point.csv", "x_um,z_um\n" + "".join(f"{x},\n" for x in range(99)), None),
        ("wrong recipe.csv", None, '{"fead": "50 um"}'),
    ],
)
def test_a_bad_export_fails_with_its_reason_and_stays_untouched(site, name, text, sidecar):
    if sidecar:
        site.drop(name.replace(".csv", ".json"), sidecar)
    export = site.drop(name, text)
    content, status = export.read_bytes(), export.stat()
    result = site.result(name)
    assert result["status"] == "failed"
    assert result["reasons"][0]["message"].startswith(f"{name}: ")
    assert result["reasons"][0]["code"] != "internal_error"
    assert (export.read_bytes(), export.stat().st_ctime_ns) == (content, status.st_ctime_ns)
    assert site.service.get("/healthz")[0] == 200


def test_a_profile_with_no_gaps_comes_back_unchanged(site):
    z_um = np.round(np.sin(np.arange(300) * 2 * np.pi / 50), 6)
    site.drop("whole.csv", "x_um,z_um\n" + "".join(f"{x},{z}\n" for x, z in enumerate(z_um)))
    folder = site.result("whole.csv")["folder"]
    filled = np.genfromtxt(folder / "profile.csv", delimiter=",", names=True)
    assert np.array_equal(filled["z_um"], z_um)


@pytest.mark.parametrize(
    "name",
    [
        "Welle Ø20 größer.csv",
        "n" * 246 + ".csv",
        "ü" * 125 + ".csv",
        "latin-\udce4.csv",
        "100% #1?.csv",
    ],
    ids=["umlauts", "250 characters", "254 bytes", "not UTF-8", "signs"],
)
def test_any_name_gets_its_result_and_its_report(site, name):
    site.drop(name)
    result = site.result(name)
    assert result["status"] != "failed"
    wait_for(lambda: site.service.get(route(site, result, "report.html"))[0] == 200)
    assert site.service.get("/")[0] == 200


def test_a_result_that_cannot_have_a_folder_fails_in_the_ledger(site):
    (site.out / "taken").write_text("a file, where a folder is needed")
    site.drop("taken/part.csv")
    wait_for(lambda: "cannot be stored under this name" in site.service.get("/")[1])
    assert site.service.get("/healthz")[0] == 200


def test_an_overwritten_export_is_a_new_part_even_with_the_old_times(site):
    export = site.drop("again.csv", table(1))
    first = site.result("again.csv")
    times = export.stat().st_atime_ns, export.stat().st_mtime_ns
    export.write_text(table(2))
    os.utime(export, ns=times)
    second = site.result("again.csv", 2)
    assert second["supersedes"] == first["folder"].name
    wait_for(lambda: second["folder"].name in site.service.get("/")[1])
    assert first["folder"].name in site.service.get("/")[1]

    export.write_text(table(1))
    site.result(site.drop("after again.csv", "").name)
    wait_until_idle(site)
    assert len(site.calls("worker", "again.csv")) == len(site.results("again.csv")) == 2


def test_a_late_sidecar_supersedes_and_a_changed_toml_does_not(site):
    export = site.drop("late/part.csv")
    first = site.result("late/part.csv")
    site.drop("late/turnfill.toml", 'form = "mean"')
    export.touch()
    site.drop("late/next.csv")
    assert site.result("late/next.csv")["recipe"]["form"]["value"] == "mean"
    wait_until_idle(site)
    assert len(site.results("late/part.csv")) == 1

    site.drop("late/part.json", '{"seed": 5}')
    second = site.result("late/part.csv", 2)
    assert second["recipe"]["seed"]["value"] == 5
    assert second["supersedes"] == f"late/{first['folder'].name}"


def test_only_exports_are_taken(site):
    secret = site.root / "secret.csv"
    secret.write_text(table())
    (site.inbox / "others").mkdir()
    (site.inbox / "others/link.csv").symlink_to(secret)
    (site.inbox / "others/folder link").symlink_to(site.root)
    os.mkfifo(site.inbox / "others/pipe.csv")
    for name in (".hidden.csv", "~$lock.csv", "lone.json", "copying.csv.part"):
        site.drop(f"others/{name}")
    site.drop("others/renamed.tmp").rename(site.inbox / "others/renamed.csv")
    site.result("others/renamed.csv")
    wait_until_idle(site)
    taken = [path for _, path in site.calls("reader") if path.startswith(("others", "filled"))]
    assert taken == ["others/renamed.csv"]


def test_a_writer_may_pause_for_longer_than_the_settling_time(site):
    text = table(3)
    with (site.inbox / "slow.csv").open("w") as file:
        file.write(text[: len(text) // 2])
        file.flush()
        site.drop("meanwhile.csv", "")
        site.result("meanwhile.csv")
        file.write(text[len(text) // 2 :])
    assert site.result("slow.csv")["source_sha256"] == hashlib.sha256(text.encode()).hexdigest()


def test_a_missing_report_is_made_again(site):
    site.drop("reported.csv")
    result = site.result("reported.csv")
    report = result["folder"] / "report.html"
    wait_for(report.exists)
    report.unlink()
    assert site.service.get(route(site, result, "report.html")) == (200, report.read_text())
    (draft := report.with_name(".report-of-a-killed-process")).touch()
    report.unlink()
    wait_for(report.exists)
    assert not draft.exists()


def test_no_url_reaches_a_file_outside_the_results(site):
    site.drop("served.csv")
    result = site.result("served.csv")
    wait_for(lambda: site.service.get(route(site, result, "result.json"))[0] == 200)
    (site.root / "result.json").write_text("secret")
    (result["folder"] / "surface.npz").symlink_to(site.root / "result.json")
    (result["folder"] / "notes.txt").write_text("secret")
    for path in [
        route(site, result, "surface.npz"),
        route(site, result, "notes.txt"),
        route(site, result, "../../../result.json"),
        "/results/../../result.json",
        "/results/%2e%2e%2f%2e%2e/result.json",
        f"/results/{site.root}/result.json",
        "/results/%00/result.json",
        "/results/.turnfill/state",
        "/results/",
    ]:
        assert site.service.get(path)[0] == 404, path


def test_a_deadly_job_or_file_fails_after_three_attempts_and_can_be_retried(site):
    for name in ("kills-worker.csv", "kills-reader.csv", "bystander.csv"):
        site.drop(name)
    assert site.result("bystander.csv")["status"] != "failed"
    for role in ("worker", "reader"):
        (reason,) = site.result(f"kills-{role}.csv")["reasons"]
        assert reason["code"] == f"{role}_died"
        # On a busy machine the pool does not wait for Celery to name the signal.
        endings = (f"its {role} was killed by SIGKILL", "its worker died")
        assert any(f"3 attempts; in the last, {end}" in reason["message"] for end in endings)
        assert len(site.calls(role, f"kills-{role}.csv")) == 3
        assert site.result(f"kills-{role}.csv")["recipe"]["feed"]["value"] == 50
    wait_until_idle(site)
    failures = {each["source"]: each["reasons"] for each in site.status()["failures"]}
    assert "SIGKILL" in failures["kills-reader.csv"][0]["message"]
    assert "kills-worker.csv: given up" in site.call("status", "--out", site.out).stdout

    (site.control / "cured").touch()
    assert site.call("retry", "--out", site.out).returncode == 0
    for name in ("kills-worker.csv", "kills-reader.csv"):
        wait_for(lambda name=name: site.result(name)["status"] != "failed")
        assert len(site.results(name)) == 1


def test_an_unforeseen_error_in_a_reader_is_a_failure_that_says_so(site):
    (site.control / "cured").unlink(missing_ok=True)
    site.drop("breaks-reader.csv")
    assert site.result("breaks-reader.csv")["reasons"][0]["code"] == "internal_error"


def test_a_second_daemon_and_a_taken_port_are_refused_in_one_line(site):
    elsewhere = site.root / "elsewhere"
    for flags, words in [
        (("--out", site.out, "--port", 0), "another turnfill daemon"),
        (("--out", elsewhere, "--port", site.service.port), "port is in use"),
    ]:
        called = site.call("run", site.inbox, *flags)
        assert (called.returncode, len(called.stderr.splitlines())) == (2, 1)
        assert words in called.stderr
    assert not elsewhere.exists()


def test_the_daemon_loads_no_heavy_library_and_listens_on_loopback(site):
    assert site.service.get("/")[0] == 200
    barred = {"reader": ["torch"], "daemon": ["torch", "llvmlite", "scipy", "h5py", "matplotlib"]}
    for role, names in barred.items():
        loaded = " ".join(area.path for area in site.service.members(role)[0].memory_maps())
        assert [name for name in names if f"/{name}/" in loaded] == []
    sockets = [each for process in site.service.family() for each in process.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
    assert json.loads(site.service.get("/healthz")[1]) == {"status": "ok", "problems": []}
