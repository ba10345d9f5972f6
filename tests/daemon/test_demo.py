import re


def test_the_demo_beats_interpolation_and_decides_a_part_once_it_is_taught(site):
    called = site.call("demo", "--out", site.root, "--count", 3, "--port", 0)
    assert called.returncode == 0, called.stderr
    rows = re.findall(r"(\S+) +\w+ +(\w+) +\d+% +[\d.]+ +(\d+) +(\d+) +\d+%", called.stdout)
    assert len(rows) == 5
    assert all(int(error) < int(linear) for _, _, error, linear in rows)
    verdicts = [row[:2] for row in rows[3:]]
    assert verdicts == [("untaught/steep.csv", "undecided"), ("taught/steep.csv", "pass")]
    assert len(list(site.root.glob("turnfill-demo-*/results/**/report.html"))) == 5
    assert "report.html" in called.stdout
