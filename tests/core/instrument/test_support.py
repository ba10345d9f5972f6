"""The operator of one trace against the filter that really ran."""

import numpy as np
import pytest
from scipy import ndimage

import turnfill
from tests.core.models.traces import DX, FEED, rms
from turnfill.data.instrument import GAUSSIAN_SIGMA, Instrument
from turnfill.flagging.selection import flag
from turnfill.models.instrument.operator import observation_of
from turnfill.models.instrument.support import support_of
from turnfill.models.standardised import Standardised

INDEX_UM = 10.0


def filtered(z_um, steps):
    valid, sigmas = np.isfinite(z_um), GAUSSIAN_SIGMA * INDEX_UM / np.array(steps)
    sums, totals = (
        ndimage.gaussian_filter(np.where(valid, values, 0), sigmas, mode="constant")
        for values in (z_um, 1.0)
    )
    return np.divide(sums, totals, out=np.full(z_um.shape, np.nan), where=valid)


def through_operator(flagged, surface_um):
    support = support_of(flagged, INDEX_UM)
    seen = observation_of(Instrument(INDEX_UM), Standardised.of_flagged(flagged), support.shares)
    return seen.exported(surface_um + support.offsets_um)


@pytest.mark.parametrize(("degrees", "dy_um"), [(0, DX), (90, 2.0), (45, DX)])
def test_a_trace_has_the_filter_of_its_tilted_map(degrees, dy_um):
    y, x = np.indices((200, 300)) * np.array([dy_um, DX])[:, None, None]
    turn = np.exp(-1j * np.radians(degrees))
    across, along = ((x + 1j * y) * turn).real, ((x + 1j * y) * turn).imag
    z_um = np.cos(2 * np.pi * across / 50) + 0.1 * along
    lost = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(x.shape), 2) > 0.05
    export = filtered(np.where(lost, np.nan, z_um), (dy_um, DX))
    flagged = flag(turnfill.HeightMap(export, DX, dy_um), turnfill.Recipe(feed=FEED))

    around, inner = flagged.surroundings, np.isfinite(flagged.z_um)
    inner[:10] = inner[-10:] = False
    start = np.array(flagged.trace.start_um[::-1]) / (dy_um, DX)
    rows, columns = (
        at - at[0] + round(first)
        for at, first in zip((around.rows, around.columns), start, strict=True)
    )
    surface = z_um[rows, columns]
    alone = filtered(np.where(lost[rows, columns], np.nan, surface), flagged.dx_um)
    ours = through_operator(flagged, surface)
    errors = [rms((each - flagged.z_um)[inner]) for each in (ours, alone)]
    assert errors[0] < (0.3 if degrees % 90 else 0.03) * errors[1]


def test_points_that_are_flagged_after_the_export_were_in_its_filter():
    x = np.arange(300)
    z_um, variation = np.cos(x / 7), np.where(x % 40 < 6, 1.0, 50.0)
    export = filtered(np.where(x % 90 > 80, np.nan, z_um), DX)
    profile = turnfill.Profile(export, DX, intensity_variation=variation)
    flagged = flag(profile, turnfill.Recipe())
    valid = np.isfinite(flagged.z_um)
    assert valid.sum() < np.isfinite(export).sum()
    np.testing.assert_allclose(through_operator(flagged, z_um)[valid], export[valid], atol=1e-9)
