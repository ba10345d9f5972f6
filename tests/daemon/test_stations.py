"""However a station writes, each part gets one verdict, by its own limits. One real service."""

import fcntl
import json
import signal
import time

import pytest

from benchmarks.service_rig import wait_for
from tests.daemon.lines import (
    BAD,
    FILTER,
    GOOD,
    LOOSE,
    judged,
    new_part,
    sidecar,
    verdicts,
    wait_until_idle,
    wait_until_secured,
    workers_held,
)
from tests.daemon.sites import new_site

SETTLE = 0.5


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with new_site(tmp_path_factory.mktemp("stations")) as site:
        site.out = site.inbox / "filled"
        site.drop("turnfill.toml", 'limits = {Ra = "2 um"}')
        for folder in ("one name", "archived", "products", "open/inner"):
            (site.inbox / folder).mkdir(parents=True)
        site.service = site.run(*FILTER, "--sidecar-wait", 6, settle=SETTLE)
        site.service.wait_until_healthy()
        yield site


def serials(site, parts):
    return [[each["identity"]["serial"] for each in judged(site, text)] for text in parts]


def test_a_name_that_never_settles_keeps_every_part_whatever_the_backlog(site):
    parts = [new_part(ra) for ra in (GOOD, BAD) * 10]
    wait_until_idle(site.service)
    fails, before = site.service.metric("verdicts_total", verdict="fail"), site.status()["ok"]
    with workers_held(site):
        for text in parts:
            site.drop("one name/part.csv", text)
            wait_until_secured(site, text)
    assert verdicts(site, parts) == [["pass"], ["fail"]] * 10
    wait_until_idle(site.service)
    assert site.service.metric("verdicts_total", verdict="fail") >= fails + 10
    assert site.status()["ok"] >= before + 20
    assert site.service.metric("exports_lost_total") == 0
    wait_for(lambda: site.service.metric("secured_bytes") == 0)


def test_exports_that_are_archived_while_no_worker_is_free_keep_their_sidecars(site):
    parts, archive = [new_part(BAD) for _ in range(16)], site.root / "archive"
    archive.mkdir()
    with workers_held(site):
        for number, text in enumerate(parts):
            written = [site.drop(f"archived/{number}.json", sidecar(number, LOOSE))]
            written.append(site.drop(f"archived/{number}.csv", text))
            wait_until_secured(site, text)
            for path in reversed(written):
                path.rename(archive / path.name)
    assert verdicts(site, parts) == [["pass"]] * 16
    assert serials(site, parts) == [[str(number)] for number in range(16)]


def test_a_part_is_judged_by_the_limits_in_force_when_it_was_exported(site):
    parts = [new_part(BAD) for _ in range(20)]
    site.drop("products/turnfill.toml", 'limits = {Ra = "2 um"}')
    with workers_held(site):
        for number, text in enumerate(parts):
            site.drop(f"products/{number}.csv", text)
        wait_until_secured(site, parts[-1])
        site.drop("products/turnfill.toml", 'limits = {Ra = "5 um"}')
        site.drop("products/next.csv", next_product := new_part(BAD))
    assert verdicts(site, [*parts, next_product]) == [["fail"]] * 20 + [["pass"]]


def test_the_next_parts_sidecar_does_not_judge_the_last_part_again(site):
    parts = [new_part(BAD) for _ in range(3)]
    for number, text in enumerate(parts):
        site.drop("early/part.json", sidecar(number, LOOSE) if number % 2 else sidecar(number))
        time.sleep(3 * SETTLE)
        site.drop("early/part.csv", text)
        judged(site, text)
    wait_until_idle(site.service)
    assert verdicts(site, parts) == [["fail"], ["pass"], ["fail"]]
    assert serials(site, parts) == [["0"], ["1"], ["2"]]


def test_a_corrected_sidecar_judges_again_and_the_fail_stays(site):
    site.drop("corrected/a.json", sidecar("corrected"))
    site.drop("corrected/a.csv", text := new_part(BAD))
    assert verdicts(site, [text]) == [["fail"]]
    site.drop("corrected/a.json", sidecar("corrected", LOOSE))
    wait_for(lambda: verdicts(site, [text]) == [["fail", "pass"]])
    wait_until_idle(site.service)
    answer = json.loads(site.service.get("/api/results?serial=corrected&verdict=fail")[1])
    assert len(answer["results"]) == 1


def test_late_sidecars_are_waited_for_and_each_part_counts_once(site):
    site.drop("late/turnfill.toml", 'needs_sidecar = "after"\nlimits = {Ra = "5 um"}')
    wait_until_idle(site.service)
    parts, before = [new_part(BAD) for _ in range(3)], site.service.metric("jobs_total")
    for number, text in enumerate(parts):
        site.drop("late/part.csv", text)
        time.sleep(2 * SETTLE)
        site.drop("late/part.json", sidecar(number))
        judged(site, text)
    (site.inbox / "late/part.csv").touch()
    site.drop("late/alone.csv", alone := new_part())
    assert judged(site, alone)[0]["reasons"][0]["code"] == "no_sidecar"
    wait_until_idle(site.service)
    assert verdicts(site, parts) == [["fail"]] * 3
    assert serials(site, parts) == [["0"], ["1"], ["2"]]
    assert site.service.metric("jobs_total") == before + 4

    site.drop("late/alone.json", sidecar("very late"))
    wait_for(lambda: verdicts(site, [alone]) == [["undecided", "pass"]])


def test_retry_does_not_judge_a_part_by_the_sidecar_of_the_one_before(site):
    site.drop("retried/turnfill.toml", 'needs_sidecar = "before"')
    site.drop("retried/part.json", sidecar("first", LOOSE))
    site.drop("retried/part.csv", first := new_part(BAD))
    assert verdicts(site, [first]) == [["pass"]]
    site.drop("retried/part.csv", second := new_part(BAD))
    (failure,) = judged(site, second)
    wait_until_idle(site.service)
    site.call("retry", "--out", site.out)
    wait_for(lambda: judged(site, second)[0]["written_at"] != failure["written_at"])
    assert [each["reasons"][0]["code"] for each in judged(site, second)] == ["no_sidecar"]


def test_retry_mends_a_part_but_not_with_the_next_products_limits(site):
    no_unit = new_part(BAD).replace("z_um", "z")
    site.drop("mended/turnfill.toml", 'part = "Wälze"\n[limits]\nRa = "2 um"')
    site.drop("mended/first.csv", no_unit)
    failure = site.result("mended/first.csv")
    site.drop("mended/turnfill.toml", next_product := 'part = "pin"\nlimits = {Rz = "50 um"}')
    wait_until_idle(site.service)
    site.call("retry", "--out", site.out)
    wait_for(lambda: site.result("mended/first.csv")["written_at"] != failure["written_at"])
    site.drop("mended/turnfill.toml", f'z_unit = "um"\n{next_product}')
    wait_until_idle(site.service)
    site.call("retry", "--out", site.out)
    wait_for(lambda: site.result("mended/first.csv")["status"] == "ok")
    (result,) = site.results("mended/first.csv")
    assert (result["verdict"], result["identity"]["part"]) == ("fail", "Wälze")
    assert list(result["recipe"]["limits"]["value"]) == ["Ra"]


def test_equal_bytes_with_another_sidecar_are_another_part(site):
    site.drop("equal/turnfill.toml", 'needs_sidecar = "before"')
    wait_until_idle(site.service)
    text, before = new_part(), site.status()["ok"]
    for number in (1, 2):
        site.drop("equal/part.json", sidecar(number))
        site.drop("equal/part.csv", text)
        site.result("equal/part.csv", number)
    wait_for(lambda: site.status()["ok"] == before + 2)


@pytest.mark.parametrize("name", ["just made/deep/part.csv", "open/inner/part.csv"])
def test_a_file_that_its_writer_holds_open_is_not_read(site, name):
    path, text = site.inbox / name, new_part()
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w") as file:
        file.write(text[: len(text) // 2])
        file.flush()
        site.result(str(site.drop(f"{name}.meanwhile.csv", "").relative_to(site.inbox)))
        time.sleep(SETTLE)
        file.write(text[len(text) // 2 :])
    assert verdicts(site, [text]) == [["pass"]]
    assert len(site.results(name)) == 1


def test_the_rest_of_a_file_replaces_the_result_of_its_start(site):
    wait_until_idle(site.service)
    text, before = new_part(), site.status()
    path = site.drop("pieces.csv", text[:30])
    assert site.result("pieces.csv")["status"] == "failed"
    with path.open("a") as file:
        file.write(text[30:])
    assert verdicts(site, [text]) == [["pass"]]
    wait_until_idle(site.service)
    after = site.status()
    assert (after["ok"], after["failed"]) == (before["ok"] + 1, before["failed"])


def test_a_locked_export_is_tried_again(site):
    site.drop("busy-reader.csv", busy := new_part())
    path = site.drop("leased.tmp", leased := new_part())
    with path.open("r+") as file:
        fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_WRLCK)
        path.rename(site.inbox / "leased.csv")
        site.process_in("reader", "busy-reader.csv", 4)
        assert not site.results("leased.csv")
    (site.control / "cured").touch()
    assert verdicts(site, [busy, leased]) == [["pass"], ["pass"]]


def test_an_export_that_vanishes_unread_is_logged_and_counted(site):
    with (site.inbox / "vanishes.csv").open("w") as file:
        file.write(new_part())
        file.flush()
        site.result(site.drop("meanwhile.csv", "").name)
        (site.inbox / "vanishes.csv").unlink()
    wait_for(lambda: site.service.metric("exports_lost_total") == 1)
    assert "vanishes.csv is lost" in site.service.log
