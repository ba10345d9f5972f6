"""Every name that a release has promised. Add to names.json; never take from it."""

import ast
import dataclasses
import inspect
import json
import re
from pathlib import Path

import click
import pytest

import turnfill
from benchmarks.service_rig import wait_for
from tests.daemon.sites import new_site
from turnfill_daemon.cli.main import turnfill as cli

RELEASED = json.loads((Path(__file__).parent / "names.json").read_text())
ROOT = Path(__file__).parents[2]


def missing(kind, names):
    return sorted(set(RELEASED[kind]) - set(names))


def python_names():
    for name in turnfill.__all__:
        yield name
        if dataclasses.is_dataclass(thing := getattr(turnfill, name)):
            yield from (f"{name}.{field.name}" for field in dataclasses.fields(thing))
        elif inspect.isfunction(thing):
            for place, given in enumerate(inspect.signature(thing).parameters.values()):
                is_named = given.kind is given.KEYWORD_ONLY
                yield f"{name}({given.name})" if is_named else f"{name}({place}: {given.name})"


def flags():
    context = click.Context(cli)
    for name in cli.list_commands(context):
        for option in cli.get_command(context, name).params:
            yield from (f"{name} {flag}" for flag in option.opts + option.secondary_opts)


def result_keys(summary):
    for key, value in summary.items():
        yield key
        if isinstance(value, dict):
            yield from (f"{key}.{inner}" for inner in value)


def metric_names(service):
    """A gauge with nothing to show yet is only declared."""
    declared = re.findall(r"^# TYPE (\w+) gauge", service.get("/metrics")[1], re.MULTILINE)
    return {*declared, *(sample.name for sample in service.samples())}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with new_site(tmp_path_factory.mktemp("site")) as site:
        service = site.run("--limits", "Ra=2um")
        service.wait_until_healthy()
        site.drop("part.csv")
        result = site.result("part.csv")
        wait_for(lambda: service.metric("jobs_total") and service.metric("fit_seconds_count"))
        yield service, result


def test_python_names():
    assert not missing("python", python_names())


def test_commands_and_flags():
    assert not missing("flags", flags())


def test_recipe_keys():
    assert not missing("recipe", turnfill.Recipe().described())


def reason_codes():
    """Those that stand in a call as they are, which is nearly all."""
    makers = {"Reason", "TurnfillError", "ExportError", "RecipeError", "FitError"}
    for path in (p for part in ("core", "workers", "daemon") for p in (ROOT / part).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            match node:
                case ast.Call(ast.Name(maker), [ast.Constant(code), *_]) if maker in makers:
                    yield code


def test_every_reason_code_is_in_the_manual():
    documented = re.findall(r"`(\w+)`", (ROOT / "docs" / "reasons.md").read_text())
    codes = set(reason_codes())
    assert len(codes) > 50  # or the search has gone blind
    assert not codes - set(documented)


def test_result_keys_and_columns(served):
    _, result = served
    assert not missing("result", result_keys(result))
    header = (result["folder"] / "profile.csv").read_text().partition("\n")[0]
    assert header == RELEASED["profile.csv"]


def test_routes(served):
    service, result = served
    routes = [route.format(folder=result["folder"].name) for route in RELEASED["routes"]]
    assert [route for route in routes if service.get(route)[0] != 200] == []


def test_metrics(served):
    assert not missing("metrics", metric_names(served[0]))
