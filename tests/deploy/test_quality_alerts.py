import re

from tests.deploy.test_files import DEPLOY, ROOT, tool

RULES = DEPLOY / "prometheus"


def test_promtool_agrees():
    checked = tool("promtool", "test", "rules", "quality.test.yml", cwd=RULES)
    assert checked.returncode == 0, checked.stdout + checked.stderr


def test_every_alert_is_tested_and_documented():
    alerts = set(re.findall(r"alert: (\w+)", (RULES / "quality.yml").read_text()))
    tested = re.findall(r"alertname: (\w+)", (RULES / "quality.test.yml").read_text())
    documented = re.findall(r"`(Turnfill\w+)`", (ROOT / "docs/plant.md").read_text())
    assert alerts == set(tested) == set(documented)
