import pytest

from turnfill.formats.names import is_export


@pytest.mark.parametrize(
    "name", ["a.reference", "A.TRANSFER", "a.reference.html", "a.transfer.html", "qdas/a.dfq"]
)
def test_what_turnfill_writes_itself_is_no_export(name):
    assert not is_export(name)


@pytest.mark.parametrize("name", ["reference", "reference.csv", "a.transfer.x3p"])
def test_a_measurement_of_a_reference_is_an_export(name):
    assert is_export(name)
