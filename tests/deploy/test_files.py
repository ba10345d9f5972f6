"""What can be checked of the deployment without a Docker engine, Grafana or a running systemd."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import click
import pytest
import yaml

from turnfill_daemon.cli.main import turnfill

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"
REQUIRED = {"REDIS_PASSWORD": "one", "GRAFANA_PASSWORD": "two", "INBOX": "/in", "OUT": "/out"}
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def tool(name, *arguments, **settings):
    if shutil.which(name) is None:
        pytest.skip(f"{name} is not installed")
    return subprocess.run([name, *arguments], capture_output=True, text=True, **settings)


def compose_config(variables):
    environment = {"PATH": os.environ["PATH"], **variables}
    return tool("docker-compose", "config", cwd=ROOT, env=environment)


def parse(arguments, environment):
    """Raises unless turnfill knows the command, its flags and the variables."""
    command = turnfill.get_command(click.Context(turnfill), arguments[0])
    command.make_parser(click.Context(command)).parse_args(list(arguments[1:]))
    assert set(environment) <= {parameter.envvar for parameter in command.params}


@pytest.mark.parametrize(
    "call", ["check config prometheus.yml", "test rules alerts.test.yml"], ids=["config", "alerts"]
)
def test_promtool_agrees(call):
    checked = tool("promtool", *call.split(), cwd=DEPLOY / "prometheus")
    assert checked.returncode == 0, checked.stdout + checked.stderr


def test_every_alert_is_tested_and_documented():
    alerts = set(re.findall(r"alert: (\w+)", (DEPLOY / "prometheus/alerts.yml").read_text()))
    tested = re.findall(r"alertname: (\w+)", (DEPLOY / "prometheus/alerts.test.yml").read_text())
    documented = re.findall(r"`(Turnfill\w+)`", (ROOT / "docs/deploy.md").read_text())
    assert alerts == set(tested) == set(documented)


def test_the_compose_stack_is_valid_and_closed():
    checked = compose_config(REQUIRED)
    assert checked.returncode == 0, checked.stderr
    services = yaml.safe_load(checked.stdout)["services"]
    assert "ports" not in services["redis"]
    assert not {"ports", "container_name"} & services["worker"].keys()  # or it could not scale
    for service in services.values():
        assert service["healthcheck"]["test"]
        assert service["user"].split(":")[0] not in ("0", "root")
        assert all("127.0.0.1" in str(port) for port in service.get("ports", []))


def test_compose_takes_the_settings_of_a_share_and_sees_it_come_back():
    checked = compose_config(REQUIRED | {"POLL": "true", "SETTLE": "5", "INBOX_SUBFOLDER": "lathe"})
    daemon = yaml.safe_load(checked.stdout)["services"]["daemon"]
    assert daemon["command"][1] == "/inbox/lathe"
    settings = daemon["environment"]
    assert (settings["TURNFILL_POLL"], settings["TURNFILL_SETTLE"]) == ("true", "5")
    binds = [each for each in daemon["volumes"] if "bind" in each]
    assert [each["bind"]["propagation"] for each in binds] == ["rslave"] * 2


@pytest.mark.parametrize("missing", ["REDIS_PASSWORD", "GRAFANA_PASSWORD"])
def test_no_password_has_a_default(missing):
    checked = compose_config(REQUIRED | {missing: ""})
    assert checked.returncode != 0 and "set it to" in checked.stderr


@pytest.mark.parametrize("service", ["daemon", "worker"])
def test_the_containers_call_turnfill_rightly(service):
    from_image = re.findall(r"(TURNFILL_\w+)=", (DEPLOY / "Dockerfile").read_text())
    parse(SERVICES[service]["command"], [*SERVICES[service]["environment"], *from_image])


def test_the_image_installs_the_pinned_torch():
    (pin,) = re.findall(r"torch==[\d.]+", (ROOT / "pyproject.toml").read_text())
    assert f"pip install {pin} " in (DEPLOY / "Dockerfile").read_text()


@pytest.mark.parametrize("unit", sorted((DEPLOY / "systemd").iterdir()), ids=lambda path: path.name)
def test_systemd_units(unit, tmp_path):
    text = unit.read_text()
    parse(shlex.split(re.search(r"ExecStart=\S+ (.*)", text)[1]), [])
    assert "\nRequiresMountsFor=/srv" in text
    # The check wants a program that exists here.
    (tmp_path / unit.name).write_text(text.replace("/opt/turnfill/bin/turnfill", sys.executable))
    checked = tool("systemd-analyze", "verify", "--man=no", tmp_path / unit.name)
    assert checked.returncode == 0 and "turnfill" not in checked.stderr, checked.stderr
