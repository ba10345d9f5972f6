import json

import numpy as np
import pytest
from click.testing import CliRunner

from turnfill.recipe.keys import KEYS
from turnfill_daemon.cli.inspect import command


@pytest.fixture
def export(tmp_path):
    path = tmp_path / "part.csv"
    path.write_text("x_mm,z_um,intensity_variation\n0,1,50\n0.002,,50\n0.004,3,2\n0.008,5,50\n")
    return path


def inspect(*arguments, **environment):
    return CliRunner().invoke(command, list(map(str, arguments)), env=environment)


def test_json_tells_how_a_file_is_read_and_flagged(export):
    result = inspect(export, "--json")
    found = json.loads(result.stdout)
    assert result.exit_code == 0
    assert [found[key] for key in ("shape", "dx_um", "dy_um", "missing")] == [[5], 2, None, 2]
    assert found["height_std_um"] == pytest.approx(np.std([1, 3, 5]))
    assert [found["flags"][key] for key in ("valid", "not_measured", "low_intensity")] == [2, 2, 1]


def test_flags_beat_variables_and_limits_merge(export):
    variables = {"TURNFILL_FEED": "1 mm", "TURNFILL_SEED": "7", "TURNFILL_LIMITS": "Rz=9um"}
    flags = [
        "--feed",
        "0,05 mm",
        "--limits",
        "Ra=1um",
        "--limits",
        "Rsk=-1..0",
        "--detect-outliers",
    ]
    recipe = json.loads(inspect(export, "--json", *flags, **variables).stdout)["recipe"]
    assert recipe["feed"] == {"value": 50, "unit": "um", "origin": "flag"}
    assert recipe["seed"] == {"value": 7, "origin": "environment"}
    assert recipe["detect_outliers"]["value"] is True
    origins = {name: limit["origin"] for name, limit in recipe["limits"]["value"].items()}
    assert origins == {"Ra": "flag", "Rsk": "flag", "Rz": "environment"}


def test_every_key_is_a_flag():
    text = inspect("--help").stdout
    assert all(f"--{key.replace('_', '-')} " in text for key in KEYS)


def test_a_wrong_flag_or_variable_is_a_wrong_call(export):
    for result in (inspect(export, "--feed", "0.05"), inspect(export, TURNFILL_FEED="0.05")):
        assert result.exit_code == 2
        assert '"0.05 mm"' in result.stderr


def test_a_person_sees_size_trace_and_origins(tmp_path):
    path = tmp_path / "line" / "map\x1b[2J.npz"
    path.parent.mkdir()
    np.savez(path, z_um=np.tile(np.sin(np.arange(201) / 3), (30, 1)), dx_um=1.5, dy_um=2)
    (tmp_path / "turnfill.toml").write_text('feed = "0.03 mm"\nlimits = {Ra = "1.6 um"}')
    text = " ".join(inspect(path, "--inbox", tmp_path).stdout.split())
    assert "map\\x1b[2J.npz" in text
    assert "Points 201 × 30 (a map, x by y) Step 1.5 × 2 µm Size 0.3 × 0.058 mm" in text
    assert "Flags, map 6,030 valid" in text
    assert "Flags, trace 201 valid" in text
    assert "feed 30 µm turnfill.toml" in text
    assert "limit on Ra max 1.6 µm turnfill.toml" in text


def test_a_file_that_would_fail_exits_with_1_and_shows_what_is_known(export):
    result = inspect(export, "--min-intensity-variation", "99")
    assert result.exit_code == 1
    assert "5 (a profile)" in result.stdout
    assert "part.csv: No point is valid" in result.stderr
    export.write_text("x,z\n0,1\n1,2\n")
    result = inspect(export, "--json")
    assert result.exit_code == 1
    assert json.loads(result.stdout)["reasons"][0]["code"] == "missing_unit"
