import json
import time

import pytest
from click.testing import CliRunner

from tests.daemon.plant.records import iso
from turnfill_daemon.cli.prune import command

BULKY = {"profile.csv", "profile.x3p", "report.html"}


@pytest.fixture
def out(line, tmp_path):
    parts = {
        "pass": {},
        "no-limits": {"limit": None},
        "young": {},
        "fail": {"ra": 2.0},
        "review": {"status": "review", "limit": None},
        "failed": {"status": "failed"},
    }
    for name, settings in parts.items():
        summary = line.add(path=name, **settings)
        summary["written_at"] = iso(time.time() - 86_400 * (89 if name == "young" else 91))
        (folder := tmp_path / "out" / "sub" / f"{name}-{summary['key'][:8]}").mkdir(parents=True)
        (folder / "result.json").write_text(json.dumps(summary))
        for file in (*BULKY, "my notes.txt"):
            (folder / file).write_bytes(bytes(100_000))
    return tmp_path / "out"


def prune(out, *flags, age="90 days"):
    return CliRunner().invoke(command, ["--out", str(out), "--older-than", age, *flags])


def pruned(out):
    left = {path.name[:-9]: {file.name for file in path.iterdir()} for path in out.glob("sub/*")}
    assert all(names >= {"result.json", "my notes.txt"} for names in left.values())
    return {name for name, names in left.items() if not names & BULKY}


def test_old_parts_are_pruned_unless_they_did_not_pass(out):
    assert prune(out).output == "Pruned 2 results: 0.6 MB. Kept whole, as they did not pass: 3.\n"
    assert pruned(out) == {"pass", "no-limits"}
    assert prune(out, "--all").output.startswith("Pruned 2 results")
    assert pruned(out) == {"pass", "no-limits", "fail", "review"}


def test_a_dry_run_lists_and_changes_nothing(out):
    before = sorted(out.rglob("*"))
    *listed, total = prune(out, "--dry-run").output.splitlines()
    assert [name[:-9] for name in listed] == ["sub/no-limits", "sub/pass"]
    assert total.startswith("Would prune 2 results: 0.6 MB") and sorted(out.rglob("*")) == before


def test_a_damaged_result_is_named_and_left_and_the_rest_is_done(out):
    (damaged,) = out.glob("sub/no-limits*")
    (damaged / "result.json").write_text("{")
    called = prune(out)
    assert called.exit_code == 1 and damaged.name in called.stderr
    assert pruned(out) == {"pass"}


@pytest.mark.parametrize(
    ("age", "count"), [("90d", 2), ("2160 h", 2), ("12 Weeks", 3), ("0 s", 3), ("1 year", 0)]
)
def test_an_age_has_a_unit(out, age, count):
    assert prune(out, age=age).output.startswith(f"Pruned {count} ")


@pytest.mark.parametrize("age", ["90", "3 m", "5 ms", "-1 day", "soon"])
def test_an_age_that_could_be_misread_is_refused(out, age):
    called = prune(out, age=age)
    assert called.exit_code == 2 and "90 days" in called.stderr and not pruned(out)
