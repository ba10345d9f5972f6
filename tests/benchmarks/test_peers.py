"""A weak peer would flatter turnfill, so each must be good where it is at home."""

import numpy as np
import pytest

from benchmarks import peers

X = np.arange(900.0)


def error(fill, truth, hidden):
    filled = fill(np.where(hidden, np.nan, truth))
    np.testing.assert_allclose(filled[~hidden], truth[~hidden], atol=1e-9)
    return np.sqrt(np.mean((filled - truth)[hidden] ** 2)) / truth.std()


def test_a_spline_restores_a_cubic():
    assert error(peers.spline, (X / 300 - 1) ** 3, (X % 90 > 30) & (X % 90 < 70)) < 1e-9


@pytest.mark.parametrize("order", [None, 100])
def test_autoregression_carries_two_waves_across_gaps_longer_than_both(order):
    waves, hidden = np.sin(X / 4) + 0.5 * np.cos(X / 1.7), (X % 170 > 90) & (X % 170 < 130)
    assert error(lambda z: peers.autoregressive(z, order), waves + X / 400, hidden) < 0.05


def test_arcs_find_crests_that_no_mark_shows_though_the_feed_is_off():
    place = (X / 41.3 + 0.2) % 1 - 0.5
    truth = 6 * place**2 + 0.002 * np.random.default_rng(0).standard_normal(len(X))
    assert error(lambda z: peers.arcs(z, 40), truth, np.abs(place) > 0.3) < 0.05
