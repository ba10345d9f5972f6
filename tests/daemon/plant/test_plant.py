"""From a callout to the quality system, with real processes."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.service_rig import FEED, wait_for
from tests.daemon.sites import table

aqdefreader = pytest.importorskip("aqdefreader")
RECIPE = (
    'name_pattern = "{part}/{batch}_{serial}.*"\nl_filter = "0.25 mm"\nlimits = {Ra = "1.6 um"}\n'
)


def ask(service, query=""):
    return json.loads(service.get(f"/api/results?{query}")[1])["results"]


def collect(folder):
    """As the quality system does. Gives the part number, Ra and its limit of each file."""
    taken = []
    for path in sorted(folder.glob("*.dfq")):
        (part,) = aqdefreader.read_dfq_file(path).get_parts()
        (ra,) = part.get_characteristics()
        value = pytest.approx(float(ra.get_last_measurement().value))
        taken.append((part.get_part_no(), value, float(ra.get_data("K2111"))))
        path.unlink()
    return taken


def test_each_verdict_reaches_the_plant_once_and_outlasts_export_kill_and_prune(site):
    dfq = site.root / "dfq"
    (site.inbox / "turnfill.toml").write_text(RECIPE)
    service = site.run("--dfq", dfq)
    service.wait_until_healthy()
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(wait_for, lambda: ask(service, "serial=SN001&wait=50"))
        site.drop("shaft/LOT7_SN001.csv", table(0, 1000))
        (good,) = waiting.result()
    stored = site.result("shaft/LOT7_SN001.csv")
    folder = stored.pop("folder")
    assert good == stored and good["verdict"] == "pass"
    assert wait_for(lambda: collect(dfq)) == [("shaft", good["texture"]["Ra"]["value"], 1.6)]
    wait_for((folder / "report.html").exists)

    # The quality system's share goes away: parts are still judged, and their files wait.
    dfq.rename(site.root / "away")
    site.drop("shaft/LOT7_SN002.json", '{"limits": {"Ra": "0.01 um"}}')
    rejected = site.drop("shaft/LOT7_SN002.csv", table(1, 1000))
    (bad,) = wait_for(lambda: ask(service, "verdict=fail&wait=50"))
    wait_for(lambda: "Q-DAS" in service.get("/healthz")[1])
    assert (service.metric("dfq_blocked"), service.metric("dfq_waiting")) == (1, 1)
    assert service.metric("trend_upper_limit", part="shaft", parameter="Ra") == 0.01
    labels = {text for sample in service.samples() for text in sample.labels.values()}
    assert not [text for text in labels if "SN00" in text or "LOT7" in text]

    pruning = site.call("prune", "--out", site.out, "--older-than", "0 s")
    assert pruning.stdout.startswith("Pruned 1 result"), pruning.stderr
    assert service.get(f"/results/shaft/{folder.name}/report.html")[0] == 410
    service.kill_all()
    rejected.unlink()
    shutil.rmtree(site.result("shaft/LOT7_SN002.csv")["folder"])
    (site.root / "away").rename(dfq)

    assert site.run("--dfq", dfq, "--once").process.wait(300) == 0
    assert collect(dfq) == [("shaft", bad["texture"]["Ra"]["value"], 0.01)]
    assert site.call("impute", site.inbox, "--out", site.out, "--dfq", dfq, *FEED).returncode == 0
    assert not any(dfq.iterdir())
    # The pruned part. The other may be filled again, if the kill came before its copy was freed.
    assert len(site.calls("worker", "shaft/LOT7_SN001.csv")) == 1
    assert sorted(path.name for path in folder.iterdir()) == ["pruned", "result.json"]

    service = site.run()
    assert ask(service, "batch=LOT7") == [bad, good]
    assert service.metric("parts", disposition="fail") == 1 and "SN002" in service.get("/")[1]


def test_impute_hands_over_what_it_fills_and_what_it_finds(site):
    dfq = site.root / "dfq"
    (site.inbox / "turnfill.toml").write_text(RECIPE)
    site.drop("shaft/B_1.csv", table(0, 1000))
    call = "impute", site.inbox, "--out", site.out, *FEED
    site.call(*call)
    site.drop("sleeve/B_2.csv", "nothing")
    assert site.call(*call, "--dfq", dfq).returncode == 1
    ra = site.result("shaft/B_1.csv")["texture"]["Ra"]["value"]
    assert collect(dfq) == [("shaft", ra, 1.6), ("sleeve", 0, 1.6)]
    site.call(*call, "--dfq", dfq)
    assert collect(dfq) == []


def test_a_part_whose_recipe_is_wrong_is_still_known_by_its_serial(site):
    (site.inbox / "turnfill.toml").write_text(RECIPE)
    site.drop("shaft/LOT7_SN001.json", '{"limits": {"Ra": "0.8 mm"}, "tool": "T4"}')
    site.drop("shaft/LOT7_SN001.csv", table(0, 1000))
    site.call("impute", site.inbox, "--out", site.out)
    failure = site.result("shaft/LOT7_SN001.csv")
    assert failure["reasons"][0]["code"] == "bad_recipe"
    assert (failure["identity"]["serial"], failure["identity"]["tool"]) == ("SN001", "T4")


def test_from_a_callout_to_a_q_das_file(site):
    """The README's example."""
    site.call("simulate", site.inbox / "shaft-4711", "--kind", "table", "--count", 1)
    drawing = "--standard", "iso4288", "--callouts", "Ra 0,8 max; Rz 4"
    places = "--out", site.out, "--dfq", site.root / "qdas"
    site.call(
        "impute", site.inbox, *places, *drawing, "--name-pattern", "{part}/{batch}-{serial}.*"
    )
    (path,) = (site.root / "qdas").glob("simulated-0001-*-pass.dfq")
    (part,) = aqdefreader.read_dfq_file(path).get_parts()
    limits = {c.get_data("K2002"): float(c.get_data("K2111")) for c in part.get_characteristics()}
    assert (part.get_part_no(), limits) == ("shaft-4711", {"Ra": 0.8, "Rz": 4.0})
    assert b"K0014/1 0001\r\n" in path.read_bytes()
