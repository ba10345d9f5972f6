"""The command line: exit statuses, variables, logs, summaries and wrong calls."""

import csv
import json
import re
import socket
import subprocess
import sys

import click
import pytest

from benchmarks.service_rig import FEED
from tests.daemon.sites import table
from turnfill_daemon.cli.main import turnfill

NO_UNIT = table().replace("x_um,z_um", "x_um,z")
FILTER = "--l-filter", "80 um"


def test_impute_gives_the_same_fill_as_the_service_and_says_so_in_json(site):
    site.drop("a/part.csv")
    site.drop("=bad.csv", "")
    once = site.run("--once", *FILTER)
    assert once.process.wait(300) == 1
    assert re.search(r"2 exports: .* 1 failed\.", once.log)
    with (site.out / "summary.csv").open(encoding="utf-8-sig") as file:
        bad, good = csv.DictReader(file)
    assert (bad["source"], bad["status"]) == ("'=bad.csv", "failed")
    queued = site.result("a/part.csv")
    assert float(good["ra_um"]) == queued["texture"]["Ra"]["value"]
    assert (queued["folder"] / "report.html").exists()

    direct = site.root / "direct"
    variables = {"TURNFILL_OUT": str(direct), "TURNFILL_LOG_FORMAT": "json"}
    called = site.call("impute", site.inbox, *FEED, *FILTER, **variables)
    assert called.returncode == 1
    entries = [json.loads(line) for line in called.stderr.splitlines()]
    assert [entry["source"] for entry in entries if "source" in entry] == ["=bad.csv", "a/part.csv"]
    same = direct / good["folder"]
    assert (same / "profile.csv").read_bytes() == (queued["folder"] / "profile.csv").read_bytes()
    assert (same / "report.html").exists()


def test_impute_supersedes_an_earlier_result_and_check_judges_the_parts(site):
    export = site.drop("part.csv")
    sidecar = site.drop("part.json", "{}")
    assert site.call("impute", export, sidecar, "--out", site.out, *FEED).returncode == 0
    limits = "--limits", "Pa=1 nm"
    checked = site.call("impute", export, "--out", site.out, *FEED, *limits, "--check")
    assert checked.returncode == 3
    assert re.search(r"verdict fail.*: Pa .*, at most 0.001 µm: outside\.", checked.stderr)
    assert site.call("impute", export, "--out", site.out, *FEED, *limits).returncode == 0
    first, second = site.results()
    assert (second["verdict"], second["supersedes"]) == ("fail", first["folder"].name)
    assert len(site.calls("worker")) == 2


@pytest.mark.slow
def test_retry_with_no_daemon_replaces_the_failure(site):
    site.drop("part.csv", NO_UNIT)
    state = site.root / "own state"
    assert site.run("--once", "--state", state).process.wait(300) == 1
    assert site.call("retry", "--state", state).returncode == 1
    site.drop("turnfill.toml", 'z_unit = "um"')
    assert site.call("retry", "--out", site.out).returncode == 0
    (result,) = site.results()
    assert (result["status"] != "failed", result["supersedes"]) == (True, None)
    assert ",failed," not in (site.out / "summary.csv").read_text()
    assert "No export" in site.call("retry", "--out", site.out).stdout


@pytest.mark.slow
def test_a_batch_with_other_flags_is_done_again(site):
    site.drop("part.csv", NO_UNIT)
    assert site.run("--once").process.wait(300) == 1
    assert site.run("--once", "--z-unit", "um").process.wait(300) == 0
    strict = "--once", "--z-unit", "um", "--limits", "Pa=1 nm", "--check"
    assert site.run(*strict).process.wait(300) == 3
    assert [result["verdict"] for result in site.results()] == [None, "fail"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run {root}/absent --out {root}/out", "no such inbox"),
        ("run {inbox} --out {inbox}", "inbox itself"),
        ("run {inbox} --out {root}/out --state {inbox}/state", "outside the inbox"),
        ("run {inbox} --out {inbox}/part.csv/out --port 0", "cannot be written"),
        ("run {inbox} --out {root}/out --check", "--once"),
        ("run {inbox} --out {root}/out --feed 0.05", "unit"),
        ("watch {inbox} --out {root}/out --port 0 --broker redis://:pw@127.0.0.1:{port}", "broker"),
        ("worker --broker amqp://user:pw@127.0.0.1", "not the URL of a Redis"),
        ("worker --broker redis://127.0.0.1:{port} --mount nothing", "STATION=DIR"),
        ("impute {root}/absent.csv --out {root}/out", "does not exist"),
        ("status --out {root}/out", "no ledger"),
        ("retry", "--out or --state"),
    ],
)
def test_a_wrong_call_is_one_clear_line(site, line, words):
    site.drop("part.csv")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        values = {"root": site.root, "inbox": site.inbox, "port": closed.getsockname()[1]}
        called = site.call(*(word.format_map(values) for word in line.split()))
    assert (called.returncode, len(called.stderr.splitlines())) == (2, 1), called.stderr
    assert words in called.stderr
    assert "pw" not in called.stderr.replace(str(site.root), "")


def test_help_loads_no_heavy_library():
    code = """if True:
        import sys
        from turnfill_daemon.cli.main import turnfill
        for name in [[], *([name] for name in turnfill.list_commands(None))]:
            turnfill.main([*name, "--help"], standalone_mode=False)
        sys.exit(str({"torch", "numba", "scipy", "celery", "matplotlib"} & set(sys.modules)))"""
    called = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert called.stderr == "set()\n"


@pytest.mark.parametrize("name", turnfill.list_commands(None))
def test_every_flag_is_also_a_variable(name):
    for parameter in turnfill.get_command(None, name).params:
        # The recipe's flags read their variables themselves.
        if isinstance(parameter, click.Option) and not parameter.name.startswith("recipe_"):
            assert parameter.envvar == "TURNFILL_" + parameter.opts[0][2:].upper().replace("-", "_")
