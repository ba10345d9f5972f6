"""After `turnfill compile`, no kind of job has anything left to compile."""

import gc
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from numba.core.dispatcher import Dispatcher

import turnfill
from turnfill.imputation.driver import warm_up
from turnfill.simulation import chirp_profile, flank_mask, turned_surface

DX, FEED = 1.17, {"feed": "20 um"}
SWEEP = {"model": "chirp", "wavelength_start": "10 um", "wavelength_end": "100 um"}


def gappy(z_um):
    return np.where(flank_mask(z_um, 20, 0.3), np.nan, z_um)


def jobs():
    turning = turnfill.simulation.Turning(feed_um=20, nose_radius_um=100)
    area = gappy(turned_surface((48, 200), turning=turning))
    area[20, 50:52] += 3
    line, (chirp, step) = gappy(turned_surface(400, turning=turning)), chirp_profile(500)
    line[np.flatnonzero(np.isfinite(line))[90]] += 3
    locked = line.astype(np.float32)
    locked.flags.writeable = False
    profile, optics = turnfill.Profile(line, DX), {"lateral_period_limit": "5 um"}
    yield profile, FEED | {"detect_outliers": True, "nose_radius": "100 um"}
    yield profile, FEED | optics | {"prefilter": "12 um"}
    yield turnfill.Profile(locked[::-1], DX), {"model": "rough"} | optics
    yield turnfill.Profile(np.nan_to_num(line), DX), FEED | optics
    yield turnfill.Profile(gappy(chirp), step), SWEEP | optics
    whole = {"extent": "map"}
    yield turnfill.HeightMap(area, DX, DX), FEED | whole | {"detect_outliers": True}
    yield turnfill.HeightMap(area.astype(np.float32).T, DX, DX), whole | {"prefilter": "5 um"}
    yield turnfill.HeightMap(area.T, DX, DX), FEED


def signatures():
    compiled = [each for each in gc.get_objects() if type(each).__mro__.count(Dispatcher)]
    return {
        f"{each.py_func.__module__}.{each.__name__}{signature}"
        for each in compiled
        if each.py_func.__module__.startswith("turnfill")
        for signature in each.signatures
    }


def before_and_after_jobs():
    warm_up()
    before = signatures()
    for measurement, recipe in jobs():
        turnfill.impute(measurement, turnfill.Recipe(**recipe))
    return before, signatures()


def test_jobs_need_no_further_signature():
    # In this process, other tests would have loaded them already.
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        before, after = pool.submit(before_and_after_jobs).result()
    assert before
    assert after - before == set()
