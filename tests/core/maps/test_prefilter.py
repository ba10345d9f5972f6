import numpy as np
import pytest

import turnfill
from benchmarks.maps import laplace, prefiltered
from tests.core.maps.parts import FEED_UM, rms, turned
from turnfill.recipe import Recipe

INDEX_UM, DY_UM = 6.0, 1.5


@pytest.fixture(scope="module")
def export():
    """The complete export of a tilted part, and the one whose filter ran across the gaps."""
    truth, flagged = turned((80, 240), DY_UM)
    tilt = 100 + 0.05 * np.arange(240)
    return [prefiltered(z + tilt, INDEX_UM, 1.0, DY_UM) for z in (truth, flagged.z_um)]


def imputed(z_um, **keys):
    return turnfill.impute(
        turnfill.HeightMap(z_um, 1.0, DY_UM), Recipe(feed=f"{FEED_UM} um", **keys)
    )


@pytest.mark.parametrize(("extent", "rows"), [("map", slice(None)), ("profile", 40)])
def test_gaps_hold_what_a_complete_export_would_have_shown(export, extent, rows):
    truth, z_um, peer = export[0][rows], export[1][rows], laplace(export[1])[rows]
    result, gaps = imputed(export[1], extent=extent, prefilter=f"{INDEX_UM} um"), np.isnan(z_um)
    assert rms((result.mean_um - truth)[gaps]) < 0.4 * rms((peer - truth)[gaps])
    assert np.mean(((result.lower_um < truth) & (truth < result.upper_um))[gaps]) > 0.85
    assert np.array_equal(result.z_um[~gaps], z_um[~gaps])


def test_the_texture_is_that_of_the_complete_export(export):
    keys = {"extent": "map", "prefilter": f"{INDEX_UM} um"}
    true, found = (imputed(z_um, **keys).texture["Sq"]["value"] for z_um in export)
    unaware = imputed(export[1], extent="map").texture["Sq"]["value"]
    assert found == pytest.approx(true, rel=0.01)
    assert abs(found - true) < 0.3 * abs(unaware - true)


def test_a_coarsely_rounded_export_is_not_blown_up(export):
    truth, z_um = export[0], np.round(export[1], 2)
    result, gaps = imputed(z_um, extent="map", prefilter=f"{INDEX_UM} um"), np.isnan(z_um)
    assert rms((result.mean_um - truth)[gaps]) < 0.4 * rms((laplace(z_um) - truth)[gaps])
