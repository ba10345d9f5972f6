from contextlib import closing

import pytest

from tests.daemon.plant.records import Line


@pytest.fixture
def line(tmp_path):
    line = Line(tmp_path / "ledger.sqlite")
    with closing(line.database):
        yield line
