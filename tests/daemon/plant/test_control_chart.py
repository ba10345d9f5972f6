import numpy as np
import pytest

from turnfill_daemon.output.control_chart import Tolerance, control_of

UPPER = Tolerance(None, 8.0)


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(count)


def drifts(values, tolerance=UPPER):
    return control_of(list(values), tolerance).is_drifting


@pytest.mark.parametrize(
    ("tolerance", "margin"), [(UPPER, 6.5), (Tolerance(1, 8), 0.5), (Tolerance(2, None), -0.5)]
)
def test_limits_and_ppk_are_those_of_the_textbook(tolerance, margin):
    values = [1.0, 2.0] * 6
    control = control_of(values, tolerance)
    assert (control.lower, control.upper) == pytest.approx((1.5 - 2.66, 1.5 + 2.66), abs=0.001)
    assert control.ppk == pytest.approx(margin / (3 * np.std(values, ddof=1)))


def test_too_few_or_equal_values_or_no_limit_give_no_index():
    assert control_of([1.0, 2.0] * 4, UPPER) is None
    assert control_of([1.0, 2.0] * 5, Tolerance()).ppk is None
    equal = control_of([0.1] * 30, UPPER)
    assert (equal.ppk, equal.is_drifting) == (None, False)


@pytest.mark.parametrize("count", [12, 125])
def test_a_steady_process_rarely_seems_to_drift(count):
    assert sum(drifts(noise(count, seed)) for seed in range(500)) <= 5


@pytest.mark.parametrize("seed", range(5))
def test_each_tools_wear_shows_before_scrap_and_a_new_tool_ends_the_signal(seed):
    wear = np.linspace(0, 4, 80)  # the limit is still 4σ away at the end
    values = np.tile(wear, 2) + noise(160, seed)
    assert drifts(values[:80]) and drifts(values[-125:])
    assert not drifts(values[:92])
    assert abs(control_of(list(values[:110]), UPPER).centre) < 1.2


def test_only_a_move_towards_a_limit_is_drift():
    falling = noise(60) - np.linspace(0, 4, 60)
    assert not drifts(falling)
    assert drifts(falling, Tolerance(-8, 8))


def test_one_wild_part_does_not_hide_wear():
    values = noise(100) + np.linspace(0, 3, 100)
    values[60] = 300
    assert drifts(values)
