"""A bad part never passes and a good one does, with gaps from the virtual interferometer."""

import pytest

from benchmarks.verdict_cases import KINDS, PARTS_A_TOOL, Kind

ONE_TOOL = range(PARTS_A_TOOL, 2 * PARTS_A_TOOL)  # so that each master is taught once


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    masters = tmp_path_factory.mktemp("masters")
    return lambda kind: [KINDS[kind].part(seed, masters) for seed in ONE_TOOL]


def codes(result):
    return {reason.code for reason in result.reasons}


@pytest.mark.parametrize(
    "kind",
    [
        "Most crests lost",
        "All crests lost",
        "All crests lost, tilted by 1.5°",
        "With the nose radius",
        "With a reference",
        "Nose radius told twice too large",
        "Master twice as blunt",
        "Dark groove, patchy gaps",
        "Dark groove, with a reference",
        "Dark groove, patchy gaps",
        "Dark groove, heights only, that max_gap",
    ],
)
def test_a_part_a_tenth_over_its_limit_never_passes(parts, kind):
    assert "pass" not in [result.verdict for part in parts(kind) for result in part.as_bad()]


@pytest.mark.parametrize("kind", ["Patchy gaps", "With the nose radius", "With a reference"])
def test_a_good_part_passes(parts, kind):
    assert {part.as_good().verdict for part in parts(kind)} == {"pass"}


@pytest.mark.parametrize(
    ("kind", "code"),
    [
        ("Nose radius told twice too large", "nose_radius_mismatch"),
        ("Master twice as blunt", "reference_mismatch"),
    ],
)
def test_a_wrong_prior_is_named(parts, kind, code):
    assert all(code in codes(part.as_good()) for part in parts(kind))


def test_a_prior_that_the_valleys_are_too_narrow_to_check_passes_nothing(tmp_path):
    for seed in range(3):
        part = Kind(steepness=0.33, told_radius=1.6).part(seed, tmp_path)
        assert "crests_unseen" in codes(part.as_good())
