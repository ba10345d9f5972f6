"""A real Prometheus, with the shipped rules, scrapes the real service on loopback."""

import contextlib
import itertools
import json
import math
import re
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import pytest
import yaml

from tests.browser import chromium
from turnfill.simulation import write_export

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"
DASHBOARD = json.loads((DEPLOY / "grafana/dashboards/turnfill.json").read_text())
CHOSEN = {"station": "lathe", "part": "shaft", "parameter": "Ra"}
PARTS = 10  # the fewest that give control limits


def chosen(query):
    values = CHOSEN | {"__rate_interval": "1m", "__range": "1h"}
    return re.sub(r"\$(\w+)", lambda variable: values[variable[1]], query)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextlib.contextmanager
def running(*command):
    with subprocess.Popen([str(word) for word in command]) as process:
        try:
            yield
        finally:
            process.terminate()


def eventually(question, seconds=240):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with contextlib.suppress(OSError):
            if answer := question():
                return answer
        time.sleep(0.25)
    return question()


def ask(port, route, **parameters):
    url = f"http://127.0.0.1:{port}/api/v1/{route}?{urlencode(parameters)}"
    with build_opener(ProxyHandler({})).open(url, timeout=10) as answer:
        return json.load(answer)["data"]


def numbers(port, query):
    values = (float(series["value"][1]) for series in ask(port, "query", query=query)["result"])
    return [value for value in values if math.isfinite(value)]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("station"), free_port()
    (inbox := folder / "lathe").mkdir()
    places = ["--out", folder / "out", "--state", folder / "state", "--port", port]
    settings = ["--workers", 1, "--settle", 0.1, "--limits", "Ra=5um", "--part", "shaft"]
    with running(sys.executable, "-m", "turnfill_daemon", "run", inbox, *places, *settings):
        yield inbox, port


@pytest.fixture(scope="module")
def prometheus(service, tmp_path_factory):
    """The port of a Prometheus that has watched some parts being filled."""
    if shutil.which("prometheus") is None:
        pytest.skip("prometheus is not installed")
    (inbox, target), folder, port = service, tmp_path_factory.mktemp("prometheus"), free_port()
    config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "500ms", "evaluation_interval": "1s"}
    config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
    # `run` serves the workers' metrics too, so the daemon's job is enough.
    daemon = config["scrape_configs"][0] | {
        "static_configs": [{"targets": [f"127.0.0.1:{target}"]}]
    }
    (folder / "config.yml").write_text(yaml.safe_dump(config | {"scrape_configs": [daemon]}))
    with running(
        "prometheus",
        f"--config.file={folder}/config.yml",
        f"--storage.tsdb.path={folder}/data",
        f"--web.listen-address=127.0.0.1:{port}",
    ):
        for seeds in (range(1), range(1, PARTS)):  # a rate needs a scrape between two parts
            for seed in seeds:
                write_export(inbox, f"part {seed}", "table", seed=seed)
            counts = "turnfill_fit_seconds_count + turnfill_latency_seconds_count"
            filled = f"{counts} + on (station) turnfill_trend_parts == {3 * seeds.stop}"
            assert eventually(lambda filled=filled: numbers(port, filled))
        yield port


def test_every_dashboard_query_returns_data(prometheus):
    queries = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]
    empty = [query for query in queries if not numbers(prometheus, chosen(query))]
    assert [query for query in empty if "reference_distance" not in query] == []
    for variable in DASHBOARD["templating"]["list"]:
        series, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
        offered = ask(prometheus, f"label/{label}/values", **{"match[]": chosen(series)})
        assert offered == [CHOSEN[variable["name"]]]


def test_the_rules_name_real_metrics_and_none_fires_on_a_healthy_station(prometheus):
    rules = [rule for group in ask(prometheus, "rules")["groups"] for rule in group["rules"]]
    named = {name for rule in rules for name in re.findall(r"(?<!:)turnfill_\w+", rule["query"])}
    named.discard("turnfill_reference_distance")
    assert named and named <= set(ask(prometheus, "label/__name__/values"))
    assert [
        rule for rule in rules if rule["health"] == "err" or rule.get("state") == "firing"
    ] == []


def test_the_dashboard_uses_the_provisioned_source_and_its_panels_do_not_overlap():
    sources = yaml.safe_load(
        (DEPLOY / "grafana/provisioning/datasources/prometheus.yml").read_text()
    )
    cells = []
    for panel in DASHBOARD["panels"]:
        assert panel["datasource"]["uid"] == sources["datasources"][0]["uid"]
        x, y, width, height = (panel["gridPos"][key] for key in "xywh")
        cells += itertools.product(range(x, x + width), range(y, y + height))
    assert len(cells) == len(set(cells))


def test_a_browser_gets_from_the_station_page_to_a_report(service):
    inbox, port = service
    with chromium() as browser:
        write_export(inbox, "Maß #1 <b>", "table")
        page = browser.new_page()
        assert eventually(lambda: socket.create_connection(("127.0.0.1", port)).close() is None)
        page.goto(f"http://127.0.0.1:{port}/")
        page.get_by_role("link", name="Maß #1 <b>.csv").first.click(timeout=240_000)
        assert page.inner_text(".source") == "Maß #1 <b>.csv"
        assert page.is_visible("#zoom")
